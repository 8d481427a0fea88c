import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from controller import InputError, Problem, solve
from controller.files.pairs import to_pairs
from controller.settings.problems import read_problems
from tests.beamforming.problems import PERFECT, draw
from tests.support import assert_refused, covertbeam, write_mat73

VALUES = draw(1, 2, power=100.0)
AS_JSON = {k: to_pairs(v) if k.startswith("h_") else v for k, v in VALUES.items()}
FLAT = {k: v for k, v in VALUES.items() if not isinstance(v, dict)}
FLAT |= VALUES["covertness"] | VALUES["csi_error"]
RATE_BITS = solve(Problem(**VALUES)).rate_bits


def assert_reads_right(path):
    (problem,) = read_problems(path)
    assert solve(problem).rate_bits == pytest.approx(RATE_BITS)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_json_in_any_encoding(tmp_path, encoding):
    text = json.dumps(AS_JSON | {"name": "café"}, indent=1, ensure_ascii=False)
    (path := tmp_path / "p.json").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert_reads_right(path)
    assert read_problems(path)[0].name == "café"


@pytest.mark.parametrize(
    ("name", "encoding"), [("первый опыт на стенде", "cp1251"), ("実験の表ソフト", "cp932")]
)
def test_a_legacy_code_page_is_guessed_aloud(tmp_path, caplog, name, encoding):
    text = json.dumps(AS_JSON | {"name": name}, ensure_ascii=False)
    (path := tmp_path / "p.json").write_bytes(text.encode(encoding))
    assert read_problems(path)[0].name == name
    assert encoding in caplog.text


@pytest.mark.parametrize("layout", ["row", "column"])
@pytest.mark.parametrize(
    "content", [FLAT, VALUES, {"problem": VALUES}], ids=["flat", "structs", "one"]
)
def test_matlab_files(tmp_path, layout, content):
    savemat(tmp_path / "p.mat", content, oned_as=layout)
    assert_reads_right(tmp_path / "p.mat")


def test_npz_and_matlab_73(tmp_path):
    np.savez(tmp_path / "p.npz", **FLAT)
    write_mat73(tmp_path / "p.mat", **FLAT)
    assert_reads_right(tmp_path / "p.npz")
    assert_reads_right(tmp_path / "p.mat")


def test_pickles_and_bombs_are_refused(tmp_path):
    np.savez(tmp_path / "pickle.npz", **VALUES)
    np.savez_compressed(tmp_path / "bomb.npz", h_bob=np.zeros(70 << 20, np.uint8))
    with pytest.raises(InputError, match="pickled"):
        read_problems(tmp_path / "pickle.npz")
    savemat(tmp_path / "bomb.mat", {"p": {"h": np.zeros(40 << 20, np.uint8)}}, do_compression=True)
    for name in ("bomb.npz", "bomb.mat"):
        with pytest.raises(InputError, match="limit of 32 MiB"):
            read_problems(tmp_path / name)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"h_bob": [np.nan, 1]}, "h_bob holds NaN"),
        ({"h_willie": [1, 2, 3]}, "h_willie has 3"),
        ({"noise_bob": 0}, "noise_bob must be above zero"),
        ({"noise_radar": -1}, "noise_radar"),
        ({"noise_bob": 1e-20}, "above 120 dB"),
        ({"csi_error": {"v": 1, "C": [[1, 2], [2, 1]]}}, "C is not positive definite"),
        ({"covertness": PERFECT["covertness"]}, "csi_error cannot go with the perfect"),
        ({"method": "zf"}, "csi_error cannot go with method zf"),
        ({"min_mi_bits": None}, "min_mi_bits is missing"),
        ({"csi_eror": {}}, "did you mean csi_error"),
        (draw(0, 257), "1 to 256"),
        (draw(0, 17, csi_error={"v": 1, "C": np.diag(np.arange(1.0, 18))}), "limited to 16"),
    ],
)
def test_a_bad_field_is_named(changes, words):
    with pytest.raises(InputError, match=words):
        Problem.from_dict(VALUES | changes)


JSON_VALUES = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from("vC"), inner),
    max_leaves=6,
)


@pytest.mark.parametrize("key", [*VALUES, "alpha", "name", "method"])
@given(JSON_VALUES)
def test_any_value_is_solved_or_refused_by_name(key, value):
    try:
        problem = Problem.from_dict(AS_JSON | {key: value})
    except InputError as error:
        assert key in str(error) or "120 dB" in str(error) or "h_target has" in str(error)
    else:
        assert json.dumps(solve(problem).to_dict(), allow_nan=False)


@given(st.sampled_from(["json", "npz", "mat"]), st.floats(0, 0.9))
def test_a_truncated_file_gets_a_message(tmp_path_factory, suffix, share):
    path = tmp_path_factory.mktemp("cut") / f"p.{suffix}"
    path.with_suffix(".json").write_text(json.dumps(AS_JSON))
    np.savez(path.with_suffix(".npz"), **FLAT)
    savemat(path.with_suffix(".mat"), {"problem": VALUES})
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError, match=path.name):
        read_problems(path)


@pytest.mark.long
def test_the_command_names_the_line_and_prints_a_table(tmp_path):
    path = tmp_path / "p.jsonl"
    path.write_text(f"{json.dumps(AS_JSON)}\n\n{json.dumps(AS_JSON | {'power': -1})}\n")
    assert_refused(covertbeam("solve", path, "--json"), "line 3", "power")
    path.write_text(json.dumps(AS_JSON | {"name": "[bold]mine"}))
    shown = covertbeam("solve", path).stdout
    assert "[bold]mine" in shown
    assert f"{RATE_BITS:.4f}" in shown
