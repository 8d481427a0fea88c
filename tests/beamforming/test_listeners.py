import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller import Problem, solve
from controller.beamforming.solvers import optimal
from controller.beamforming.solving import certificate_of
from controller.errors import InputError
from controller.files.pairs import to_pairs
from tests.beamforming.problems import draw, with_listeners
from tests.beamforming.references import cvxpy_bound_bits, everyone, true_excess, worst_found
from tests.support import gaussian

SEEDS = st.integers(0, 10**6)
WARDENS = st.sampled_from(["energy", "informed"])


def covertness(warden="energy"):
    return {"criterion": "exact", "epsilon": 0.1, "samples": 16, "warden": warden}


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_designs_come_near_an_independent_bound():
    gaps = []
    for seed in range(12):
        objective, warden = ("rate", "mi")[seed % 2], ("energy", "energy", "informed")[seed % 3]
        problem = Problem(
            **with_listeners(seed, objective=objective, covertness=covertness(warden))
        )
        result, bound_bits = solve(problem), cvxpy_bound_bits(problem)
        assert result.bound_bits == pytest.approx(bound_bits, abs=1e-3)
        gaps.append(bound_bits - getattr(result, f"{objective}_bits"))
        for h, noise in everyone(problem):
            excess = true_excess(h, noise, result.w_radar, result.w_comm, warden == "energy")
            assert excess <= problem.covertness.allowed_excess
    assert np.mean(np.array(gaps) <= 0.02) >= 0.9


@pytest.mark.parametrize("objective", ["rate", "mi"])
def test_newtons_method_and_the_sdp_agree_on_error_sets(monkeypatch, objective):
    stated = with_listeners(1, 4, (2, 1), 0.002, objective=objective, min_rate_bits=0.3)
    problem = Problem(**stated | {"covertness": covertness("informed")})
    by_newton = solve(problem)
    monkeypatch.setattr(optimal, "by_newton", lambda _: (None, np.inf))
    by_sdp = solve(problem)
    assert by_newton.status == by_sdp.status == "optimal"
    assert by_newton.bound_bits == pytest.approx(by_sdp.bound_bits, abs=2e-4)


@given(SEEDS, st.integers(1, 4), st.sampled_from([1, 2, 5]), st.sampled_from([0.02, 0.5]), WARDENS)
def test_no_channel_in_the_sets_beats_the_certificate(seed, rows, antennas, radius, warden):
    rng = np.random.default_rng(seed)
    h, noise = gaussian(rng, rows, antennas), rng.uniform(0.5, 2, rows)
    roots = radius * (gaussian(rng, rows, antennas, antennas) + 2 * np.eye(antennas)) / 3
    error = {"v": 1, "C": np.linalg.inv(roots @ roots.conj().mT)}
    eve = {"h": h, "noise": noise, "csi_error": error, "name": "eve"}
    problem = Problem(**draw(seed, antennas, listeners=[eve], covertness=covertness(warden)))
    w_radar, w_comm = gaussian(rng, 2, antennas) * [[3], [1]]
    certified = certificate_of(problem, w_radar, w_comm).listener_excess["eve"]
    found = worst_found(
        rng, h, roots, lambda hs: true_excess(hs, noise, w_radar, w_comm, warden == "energy")
    )
    assert found <= certified * (1 + 1e-9)
    assert certified <= found * (1.001 if rows <= 2 else 1.1)  # exact for one antenna or two


def test_the_certificate_names_the_listener_who_binds():
    alone = solve(Problem(**draw(3, csi_error=None)))
    h = gaussian(np.random.default_rng(0), 2, 5)
    problem = Problem(**draw(3, csi_error=None, listeners=[{"h": h, "noise": 1, "name": "eve"}]))
    proof = certificate_of(problem, alone.w_radar, alone.w_comm)
    assert (proof.binding_listener, proof.covert) == ("eve", False)
    assert proof.worst_case_excess == pytest.approx(true_excess(h, 1, alone.w_radar, alone.w_comm))
    assert proof.listener_excess["willie"] == pytest.approx(alone.certificate.worst_case_excess)
    assert solve(problem).certificate.covert


def test_a_deaf_listener_changes_nothing_and_many_antennas_are_no_harder():
    for antennas in (5, 64):
        values = draw(3, antennas, covertness=covertness("informed"))
        deaf = [{"h": np.zeros((2, antennas), complex), "noise": 1, "csi_error": {"v": 1e-9}}]
        beside = solve(Problem(**values, listeners=deaf))
        assert beside.rate_bits == pytest.approx(solve(Problem(**values)).rate_bits, abs=2e-4)


@pytest.mark.parametrize(
    ("changes", "needed"), [({"method": "zf"}, 6), ({"covertness": {"criterion": "perfect"}}, 5)]
)
def test_nulling_designs_null_them_all_or_say_how_many_antennas_would_do(changes, needed):
    problem = Problem(**with_listeners(0, needed, (2, 1, 1), **changes))
    result = solve(problem)
    assert result.rate_bits > 0.01
    assert max(np.abs(h.conj() @ result.w_comm).max() for h, _ in everyone(problem)) < 1e-12
    short = solve(Problem(**with_listeners(0, needed - 1, (2, 1, 1), **changes)))
    assert short.status == "infeasible"
    assert f"{needed} would do" in short.reason


def test_too_few_antennas_are_a_warning_where_some_leak_is_allowed():
    result = solve(Problem(**with_listeners(0, 3, (1, 2), covertness=covertness("informed"))))
    assert result.certificate.covert
    assert "4 would do" in result.warning


@pytest.mark.parametrize("antennas", [2, 3])
def test_the_json_form_reads_like_arrays(antennas):
    values = with_listeners(2, antennas, (2, 1, 2), 0.01, method="unprotected")
    shapes = np.array([np.eye(antennas), 2 * np.eye(antennas)], complex)
    values["listeners"][1]["csi_error"]["C"] = shapes
    text = json.dumps(values, default=lambda a: to_pairs(a) if a.dtype == complex else a.tolist())
    assert (
        solve(Problem.from_dict(json.loads(text))).to_dict() == solve(Problem(**values)).to_dict()
    )


EVE = {"h": [[1, 2, 3, 4, 5], [5, 4, 3, 2, 1]], "noise": 1}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"listeners": EVE}, "must be a list"),
        ({"listeners": [EVE] * 5}, "5 listeners are too many"),
        ({"listeners": [{"h": EVE["h"]}]}, r"listeners\[0\].noise is missing"),
        ({"listeners": [EVE | {"nosie": 1}]}, "did you mean noise"),
        ({"listeners": [EVE | {"noise": [1, 1, 1]}]}, "each of his 2 antennas"),
        ({"listeners": [EVE | {"noise": [1, -1]}]}, "above zero"),
        ({"listeners": [EVE | {"noise": 1e-20}]}, r"listeners\[0\].h .* SNR above"),
        ({"listeners": [EVE | {"h": [1, 2, 3]}]}, "has 3 entries"),
        ({"listeners": [EVE | {"h": np.ones((5, 5))}]}, "up to 4 such rows"),
        ({"listeners": [EVE | {"h": [[1, 2, 3, 4, 5], [1]]}]}, "different lengths"),
        ({"listeners": [EVE | {"csi_error": {"v": -1}}]}, r"listeners\[0\]: csi_error.v"),
        ({"listeners": [EVE | {"csi_error": {"v": 1, "C": np.eye(3)}}]}, "must be 5 by 5"),
        ({"listeners": [EVE | {"name": "Willie"}]}, "is taken"),
        ({"listeners": [EVE | {"name": "eve"}] * 2}, "is taken"),
        ({"listeners": [EVE], "method": "sdr"}, "sdr cannot take listeners"),
        ({"h_willie": EVE["h"], "method": "sdr"}, "sdr cannot take listeners"),
        ({"listeners": [EVE | {"csi_error": {"v": 1}}], "method": "zf"}, "cannot go with method"),
    ],
)
def test_bad_listeners_are_refused(changes, words):
    with pytest.raises(InputError, match=words):
        Problem.from_dict(draw(0, csi_error=None) | changes)
