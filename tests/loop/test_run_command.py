import json
import signal
import subprocess
import sys
import tomllib

import pytest

from controller import InputError
from radio.errors import RadioSetupError
from tests.runs import lines_of, running, summary_of, wait_until
from tests.support import assert_refused, covertbeam, invoke


def test_init_then_run_leaves_the_documented_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    invoke("init", "sim")
    assert_refused(covertbeam("init", "sim", cwd=tmp_path), "already exists")
    done = invoke("run", "sim.toml", "--cycles", 12, "--seed", 1, "--set=covertness.criterion=kl01")
    assert ": judged against the energy Willie" in done.stdout

    (folder,) = (tmp_path / "runs").iterdir()
    config, summary = tomllib.loads((folder / "config.toml").read_text()), summary_of(folder)
    assert (config["run"]["seed"], config["covertness"]["criterion"]) == (1, "kl01")
    assert [line["cycle"] for line in lines_of(folder)] == list(range(12))
    for table, keys in {
        "waveform": "frame_samples occupied_fraction",
        "willie": "trials_h0 trials_h1 p_fa p_md xi xi_low xi_high xi_predicted",
        "willie_informed": "trials_h0 trials_h1 p_fa p_md xi xi_low xi_high xi_predicted",
        "bob": "rate_bits rate_bits_predicted bits bit_errors",
        "radar": "mi_bits mi_bits_predicted angle_deg",
        "timing": "compute_ms capture_air_ms cycles_per_s",
    }.items():
        assert all(summary[table][key] >= 0 for key in keys.split())
    assert json.loads(invoke("summary", folder, "--json").stdout) == summary

    before = {path: path.read_bytes() for path in folder.iterdir()}
    with pytest.raises(InputError, match="already holds a run"):
        invoke("run", "--out", folder)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--set", "design.metod=zf"], "design.method"),
        (["--set", "sim.trace=absent.npz"], "absent.npz"),
        (["simm"], "did you mean sim"),
        (["fmcomms5"], "radio.array.uri is not set"),
    ],
)
def test_bad_input_leaves_nothing_behind(tmp_path, monkeypatch, arguments, words):
    monkeypatch.chdir(tmp_path)
    with pytest.raises((InputError, RadioSetupError), match=words):
        invoke("run", *arguments)
    assert not list(tmp_path.iterdir())


@pytest.mark.long
def test_two_default_runs_work_side_by_side_and_ctrl_c_leaves_whole_records(tmp_path):
    with running(tmp_path / "a", ports={}) as first, running(tmp_path / "b", ports={}) as second:
        assert len({first.publish, first.control, second.publish, second.control}) == 4
        assert first.publish.startswith("tcp://127.0.0.1:")
        for process, name in ((first, "a"), (second, "b")):
            wait_until(lambda name=name: len(lines_of(tmp_path / name)) > 8)
            process.send_signal(signal.SIGINT)
            assert process.wait(30) == 0
            summary = summary_of(tmp_path / name)
            assert summary["cycles"] == len(lines_of(tmp_path / name))
            assert summary["ended"] == "stopped by SIGINT"


def test_help_loads_no_heavy_library():
    code = "import sys, controller.cli.app; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True
    ).stdout.split()
    assert "typer" in loaded
    assert not {"numpy", "scipy", "pydantic", "zmq", "matplotlib", "cvxpy", "PyQt5"} & set(loaded)
