"""Designs with sensing floors, against CVXPY and a search."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import ncx2

import covertbeam
from controller import InputError
from tests.support import gaussian

ELEMENTS = 10


def wave(angle_deg):
    return np.exp(1j * np.pi * np.arange(4) * np.sin(np.radians(angle_deg)))


def problem(seed, sensing, **changes):
    bob, willie = gaussian(np.random.default_rng(seed), 2, 4)
    fields = {"h_target": wave(20), "h_bob": bob, "h_willie": willie, "power": 1.0}
    fields |= {"noise_radar": 1.0, "noise_bob": 0.01, "noise_willie": 0.01, "objective": "rate"}
    fields |= {
        "min_mi_bits": 0.0,
        "covertness": {"criterion": "exact", "epsilon": 0.1, "samples": 256},
    }
    return covertbeam.Problem(**fields | changes, sensing={"elements": ELEMENTS} | sensing)


def snr_at(result, angle_deg):
    return ELEMENTS * 4 * abs(np.vdot(wave(angle_deg), result.w_radar)) ** 2


@settings(max_examples=15)
@given(
    st.integers(0, 10**6),
    st.sampled_from(
        [
            {"csi_error": {"v": 0.003}},
            {"method": "embedded", "min_mi_bits": 0.5},
            {"objective": "mi", "min_rate_bits": 1.0},
            {"covertness": {"criterion": "perfect"}},
            {"method": "unprotected"},
            {"listeners": [{"h": [1, 0.5, -1, 0.2], "noise": 0.01, "name": "eve"}]},
        ]
    ),
)
def test_every_angle_of_a_sector_is_detected_as_asked(seed, changes):
    result = covertbeam.solve(
        problem(seed, {"sector_deg": [-10, 30], "min_detection": 0.9}, **changes)
    )
    snrs = np.array([snr_at(result, angle_deg) for angle_deg in range(-10, 31)])
    assert result.certificate.floor_ok and result.certificate.sensing_share >= 1 - 1e-9
    assert ncx2.sf(-2 * np.log(1e-6), 2, 2 * snrs).min() > 0.88
    assert result.certificate.covert or changes.get("method") == "unprotected"


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("seed", range(3))
def test_the_rate_is_that_of_a_relaxation_in_cvxpy(seed):
    stated = problem(seed, {"angles_deg": [-40, 20], "max_angle_error_deg": 1.8})
    result = covertbeam.solve(stated)
    radar, comm = (cp.Variable((4, 4), hermitian=True) for _ in range(2))
    scale, kappa = cp.Variable(nonneg=True), stated.covertness.allowed_excess

    def heard(h, matrix):
        return cp.real(h.conj() @ matrix @ h)

    bob, willie = 10 * stated.h_bob, 10 * stated.h_willie
    limits = [radar >> 0, comm >> 0, cp.real(cp.trace(radar + comm)) <= scale]
    limits += [
        heard(bob, radar) + scale == 1,
        heard(willie, comm) <= kappa * (heard(willie, radar) + scale),
    ]
    for angle_deg in (-40, 20):
        slope = (wave(angle_deg + 1e-4) - wave(angle_deg)) / 1e-4
        across = np.vdot(slope, slope).real / 4 - abs(np.vdot(wave(angle_deg), slope) / 4) ** 2
        assert (2 * snr_at(result, angle_deg) * across) ** -0.5 < 1.8001
        limits.append(2 * across * ELEMENTS * 4 * heard(wave(angle_deg), radar) >= scale / 1.8**2)
    # Clarabel's last steps fail on some processors. A first-order method has none to fail.
    best = cp.Problem(cp.Maximize(heard(bob, comm)), limits).solve(
        cp.SCS, eps=1e-7, max_iters=10**6
    )
    assert result.rate_bits == pytest.approx(np.log2(1 + best), abs=0.01)
    assert result.rate_bits <= result.bound_bits < result.rate_bits + 0.01


def test_the_embedded_beam_is_as_good_as_a_search_finds():
    stated = problem(0, {"angles_deg": [-40, 0, 30], "min_detection": 0.9}, method="embedded")
    beams = gaussian(np.random.default_rng(0), 200_000, 4)
    beams /= np.linalg.norm(beams, axis=1, keepdims=True)
    snrs = ELEMENTS * 4 * abs(beams @ np.conj([wave(-40), wave(0), wave(30)]).T) ** 2
    allowed = beams[ncx2.sf(-2 * np.log(1e-6), 2, 2 * snrs.min(axis=1)) >= 0.9]
    found_bits = np.log2(1 + 100 * abs(allowed @ stated.h_bob.conj()).max() ** 2)
    assert found_bits <= covertbeam.solve(stated).rate_bits < found_bits + 0.3


@pytest.mark.parametrize("method", ["optimal", "embedded"])
def test_floors_out_of_reach_are_infeasible(method):
    asked = {"sector_deg": [-60, 60], "max_angle_error_deg": 1.3}
    result = covertbeam.solve(problem(0, asked, method=method))
    assert result.status == "infeasible" and "sensing floors" in result.reason


def test_the_certificate_holds_a_plug_in_to_them():
    covertbeam.design("blind", protects=False)(lambda p: (wave(-10) / 4, wave(0) / 4))
    result = covertbeam.solve(
        problem(0, {"angles_deg": [20], "min_detection": 0.9}, method="blind")
    )
    assert result.status == "failed" and "of a sensing floor" in result.reason


@pytest.mark.parametrize(
    ("sensing", "changes", "words"),
    [
        ({"angles_deg": [0]}, {}, "and min_detection or"),
        ({"sector_deg": [0], "min_detection": 0.9}, {}, "a list of 2 angles"),
        ({"angles_deg": [100], "min_detection": 0.9}, {}, "sensing.angles_deg"),
        ({"channels": [[1, 2, 3]]}, {}, "rows of 4"),
        ({"angles_deg": [0], "min_detection": 0.9}, {"method": "zf"}, "use optimal or embedded"),
    ],
)
def test_bad_floors_are_refused(sensing, changes, words):
    with pytest.raises(InputError, match=words):
        problem(0, sensing, **changes)


def test_a_design_sweep_pays_for_them():
    spec = {"set": {"radar.dwell_frames": 10, "sim.echo_snr_db": -44.0, "design.min_mi_bits": 0.0}}
    spec["grid"] = {"radar.min_detection": [0.1, 0.9999], "design.method": ["optimal", "embedded"]}
    loose, strict = covertbeam.sweep(spec, draws=3, workers=1)["rate_bits"]
    assert (strict <= loose + 1e-6).all() and strict.mean() < loose.mean() - 0.1
