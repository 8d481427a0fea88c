import json
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

from controller.cli.commands.solve import command
from controller.errors import InputError
from controller.files.pairs import from_pairs

SAMPLES = Path(__file__).parent / "samples"
PROBLEMS = SAMPLES / "problems.jsonl"
STORED = json.loads((SAMPLES / "results_v1.json").read_text(encoding="utf-8"))


def test_it_prints_n_and_the_worst_listener(capsys):
    command(PROBLEMS)
    header, _, first, *_ = capsys.readouterr().out.splitlines()
    assert header.split()[-3:] == ["n", "worst", "listener"]
    assert first.split()[-2:] == ["256", "eve"]


def test_json_keeps_every_field_of_version_1(tmp_path, capsys):
    command(PROBLEMS, as_json=True, out=tmp_path / "results.json")
    saved = json.loads((tmp_path / "results.json").read_text(encoding="utf-8"))
    printed = map(json.loads, capsys.readouterr().out.splitlines())
    assert saved["format_version"] == 1
    for row, line, stored in zip(saved["results"], printed, STORED["results"], strict=True):
        assert row == line | {"samples": stored["samples"]}
        assert row.keys() >= stored.keys()
        assert row["rate_bits"] == pytest.approx(stored["rate_bits"], abs=1e-4)


@pytest.mark.parametrize("name", ["results.npz", "results.MAT"])
def test_arrays_have_one_row_a_problem(tmp_path, capsys, name):
    command(PROBLEMS, as_json=True, out=tmp_path / name)
    first, small, _ = map(json.loads, capsys.readouterr().out.splitlines())
    with (tmp_path / name).open("rb") as file:
        saved = dict(np.load(file)) if "npz" in name else loadmat(file, squeeze_me=True)
    assert saved["format_version"] == 1
    assert list(saved["status"]) == ["optimal", "optimal", "infeasible"]
    assert (list(saved["samples"]), list(saved["antennas"])) == ([256, 1, 1], [4, 2, 2])
    assert saved["binding_listener"][0] == "eve"
    assert (saved["w_comm"][0] == from_pairs(first["w_comm"])).all()
    assert (saved["w_radar"][1, :2] == from_pairs(small["w_radar"])).all()
    assert np.isnan([*saved["w_radar"][1, 2:], *saved["w_comm"][2], saved["rate_bits"][2]]).all()


@pytest.mark.parametrize(
    ("name", "words"),
    [("results.csv", "must end in"), ("old.json", "already exists"), ("no/a.json", "not exist")],
)
def test_a_bad_file_is_refused_before_anything_is_solved(tmp_path, capsys, name, words):
    (tmp_path / "old.json").write_text("mine")
    with pytest.raises(InputError, match=words):
        command(PROBLEMS, as_json=True, out=tmp_path / name)
    assert (capsys.readouterr().out, (tmp_path / "old.json").read_text()) == ("", "mine")
