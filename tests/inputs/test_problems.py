"""Problems in workspaces, with many draws, and with complex numbers in other forms."""

import json

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from controller import InputError, Problem
from controller.files.complex_numbers import parse_complex
from controller.settings.problems import read_problems
from tests.inputs.brought import DRAWS, PROBLEM, cells, rails
from tests.support import write_mat73

BOB = DRAWS[0, :, 0]
REST = {key: value for key, value in PROBLEM.items() if key != "h_bob"}
PLAIN = dict.fromkeys(("power", "noise_radar", "noise_bob", "noise_willie", "min_mi_bits"), 1)
PLAIN |= {"h_target": [1, 1, 1], "h_willie": [1, 0, 0], "objective": "rate"}
PLAIN |= {"covertness": {"criterion": "perfect"}}


def problems_of(tmp_path, variables):
    """The same from both kinds of MATLAB file."""
    as_cells = {k: cells(v) if isinstance(v, list | tuple) else v for k, v in variables.items()}
    savemat(tmp_path / "a.mat", as_cells), write_mat73(tmp_path / "b.mat", **variables)
    old, new = (read_problems(tmp_path / name) for name in ("a.mat", "b.mat"))
    assert [(p.h_bob.tolist(), p.power) for p in old] == [(p.h_bob.tolist(), p.power) for p in new]
    return new


@pytest.mark.parametrize(
    "variables",
    [
        REST | {"h_bob_re": BOB.real, "h_bob_im": BOB.imag},
        REST | {"h_bob": {"real": BOB.real, "imag": BOB.imag}},
        REST | {"h_bob": rails(BOB)},
        REST | {"channels": {"h_bob": BOB}, "fc": 2.4e9, "Nt": 5.0, "log": ["a", "b"]},
        {"study": {"first": PROBLEM}, "seed": 1.0, "power": 3.0},
        {"c": [PROBLEM]},
    ],
)
def test_fields_are_found_wherever_they_lie(tmp_path, variables):
    (problem,) = problems_of(tmp_path, variables)
    assert (problem.h_bob.tolist(), problem.power, problem.csi_error.v) == (BOB.tolist(), 10, 0.001)


def test_plain_hdf5_with_attributes(tmp_path):
    with h5py.File(tmp_path / "p.h5", "w") as file:
        for key, value in PROBLEM.items():
            (file if key[0] in "hc" else file.attrs)[key] = value
    assert read_problems(tmp_path / "p.h5")[0].h_bob.tolist() == BOB.tolist()


@pytest.mark.parametrize(
    "variables",
    [
        PROBLEM | {"h_bob": DRAWS[0].T, "power": np.arange(1.0, 21)},
        PROBLEM | {"h_bob": list(DRAWS[0].T), "power": np.arange(1.0, 21)},
        PROBLEM
        | dict.fromkeys(("h_target", "h_bob", "h_willie"), DRAWS[0])
        | {"axes": "antennas,draws", "power": np.arange(1.0, 21)},
        {"p": tuple(PROBLEM | {"h_bob": h, "power": n + 1.0} for n, h in enumerate(DRAWS[0].T))},
    ],
)
def test_many_draws(tmp_path, variables):
    problems = problems_of(tmp_path, variables)
    assert [problem.h_bob.tolist() for problem in problems] == DRAWS[0].T.tolist()
    assert [problem.power for problem in problems] == list(range(1, 21))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"V": 0.1}, "unknown field V; did you mean v"),
        ({"v_w": 0.1}, "did you mean v"),
        ({"eps": 0.1}, "did you mean epsilon"),
        ({"n_samples": 256.0}, "did you mean samples"),
        ({"csi_eror": {"radius": 0.1}}, "did you mean csi_error"),
        ({"csi_error": {"radius": 0.1}}, "unknown field csi_error.radius"),
        ({"csi_error": {"v": 0.1}}, "v is given twice"),
        ({"h_bob": DRAWS[0, :, :5]}, "rows or columns; say which with a variable axes"),
        ({"h_bob": DRAWS[0], "h_willie": DRAWS[1, :, :9]}, r"h_willie has shape \(5, 9\)"),
        ({"h_bob": DRAWS[0], "power": np.r_[1.0:20, 0]}, "draw 20: power must be above zero"),
    ],
)
def test_what_may_be_a_slip_is_refused(tmp_path, changes, words):
    with pytest.raises(InputError, match=words):
        problems_of(tmp_path, PROBLEM | changes)


@pytest.mark.parametrize(
    "h_bob",
    [
        ["1+2j", "-0.5i", 3],
        ["(1 + 2i)", "0-j0.5", "3"],
        [{"re": 1, "im": 2}, {"real": 0, "imag": -0.5}, 3],
        {"re": [1, 0, 3], "im": [2, -0.5, 0]},
        [["1", "2"], ["0", "-0.5"], ["3", "0"]],
    ],
)
def test_complex_numbers_in_json(tmp_path, h_bob):
    (tmp_path / "p.json").write_text(json.dumps(PLAIN | {"h_bob": h_bob, "alpha": "0.5I"}))
    (problem,) = read_problems(tmp_path / "p.json")
    assert (problem.h_bob.tolist(), problem.alpha) == ([1 + 2j, -0.5j, 3], 0.5j)


@given(st.complex_numbers(allow_nan=False, allow_infinity=False))
def test_any_number_survives_as_text(z):
    sign, size = "+-"[z.imag < 0], abs(z.imag)
    for text in (
        *(repr(z), f"{z.real!r} {sign} {size!r}i", f"{z.real!r}{sign}j{size!r}"),
        *(f"{z.real:.17E}+{z.imag:.17E}*I", f"{z.real!r} {sign} {size!r}im".replace("-", "−")),
    ):
        assert parse_complex(text) == z


@pytest.mark.filterwarnings("error")
def test_single_precision_is_taken_in_silence(tmp_path):
    assert Problem(**PLAIN | {"h_bob": [0, 1, 0], "power": np.float32(10)}).power == 10
    np.savez(tmp_path / "p.npz", **PROBLEM | {"power": np.float32(10), "v": np.float16(0.5)})
    assert read_problems(tmp_path / "p.npz")[0].power == 10


@pytest.mark.parametrize("count", [1, 2])
def test_listeners_as_structs(tmp_path, count):
    rows = DRAWS[1].T
    listeners = (
        {"h": rows[1:3], "noise": 2.0, "v": 0.01},
        {"h": rows[3:5], "noise": 3.0, "v": 0.0},
    )
    (problem,) = problems_of(tmp_path, PROBLEM | {"listeners": listeners[:count]})
    assert problem.csi_error.v == 0.001
    for listener, given_as in zip(problem.listeners, listeners[:count], strict=True):
        assert listener.h.tolist() == given_as["h"].tolist()
        assert (listener.noise[0], listener.csi_error.v) == (given_as["noise"], given_as["v"])


def test_a_matrix_for_willie_alone_is_his_antennas(tmp_path):
    (problem,) = problems_of(tmp_path, PROBLEM | {"h_willie": DRAWS[1].T[:3]})
    assert problem.h_willie.shape == (3, 5)
