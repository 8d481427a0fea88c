import sys
from dataclasses import replace

import numpy as np
import pytest

from controller import Problem, solve
from controller.beamforming import design_from
from controller.beamforming.designs import DESIGNS
from controller.errors import InputError, PluginError
from tests.beamforming.problems import draw


def solve_with(monkeypatch, function, changes=None, **flags):
    monkeypatch.setitem(DESIGNS, "mine", design_from(function, "mine", **flags))
    return solve(Problem.from_dict(draw(3, method="mine", **changes or {})))


def borrowed(problem):
    result = solve(replace(problem, method="optimal"))
    return result.w_radar, result.w_comm


def test_a_function_works_in_the_users_units(monkeypatch):
    units = {"power": 1e-3, "noise_radar": 1e-4, "noise_bob": 1e-4, "noise_willie": 1e-4}
    result, best = solve_with(monkeypatch, borrowed, units), solve(Problem(**draw(3, **units)))
    assert result.w_comm == pytest.approx(best.w_comm)
    assert (result.status, result.bound_bits) == ("feasible", None)


def test_the_certificate_guards_its_weights(monkeypatch):
    def careless(problem):
        result = solve(replace(problem, method="unprotected"))
        return result.w_radar[:, None], list(result.w_comm)

    result = solve_with(monkeypatch, careless)
    assert (result.status, result.w_comm) == ("failed", None)
    assert "mine" in result.reason
    assert "excess at willie" in result.reason
    assert not solve_with(monkeypatch, careless, protects=False).certificate.covert


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda p: 1 / 0, "ZeroDivisionError"),
        (lambda p: np.linalg.inv(np.zeros((2, 2))), "LinAlgError"),
        (lambda p: sys.exit("no\nmore"), "SystemExit: no more"),
        (lambda p: p.h_bob.fill(0), "read-only"),
        (lambda p: None, "None, not"),
        (lambda p: p.h_bob, "not .w_radar, w_comm"),
        (lambda p: (p.h_bob, p.h_bob * np.nan), "w_comm that holds NaN"),
        (lambda p: (p.h_bob[1:], p.h_bob), r"w_radar of shape \(4,\)"),
        (lambda p: (p.h_bob, "beams"), "no array of numbers"),
        (lambda p: ([1, [2]], p.h_bob), "no array of numbers"),
        (lambda p: (p.h_bob * 1e300, p.h_bob), "far above"),
    ],
)
def test_a_fault_is_one_error_that_names_the_plugin(monkeypatch, function, words):
    with pytest.raises(PluginError, match=f"plug-in mine .*{words}"):
        solve_with(monkeypatch, function)


def test_it_takes_listeners_only_if_it_says_so(monkeypatch):
    listeners = {"listeners": [{"h": [1, 0, 1j, 0, 1], "noise": 1, "csi_error": {"v": 0.001}}]}
    with pytest.raises(InputError, match="mine cannot take listeners"):
        solve_with(monkeypatch, borrowed, listeners)
    assert solve_with(monkeypatch, borrowed, listeners, takes_listeners=True).certificate.covert
