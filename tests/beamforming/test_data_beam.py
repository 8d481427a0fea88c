"""The data beam beside a radar beam that stands, against CVXPY."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.beamforming import BandListener, Bands, Covertness, solve_bands
from controller.beamforming.certificate.proof import certify
from controller.beamforming.scaled import ScaledListener, Stack
from controller.beamforming.solvers.data_beam import best_data_beam
from tests.support import gaussian


def designed(seed, rows=1):
    rng = np.random.default_rng(seed)
    error = np.tile(0.003 * np.eye(4, dtype=complex), (1, rows, 1, 1))
    bands = Bands(
        h_target=np.exp(1j * np.arange(4)),
        h_bob=gaussian(rng, 1, 4),
        listeners=[BandListener(gaussian(rng, 1, rows, 4), 0.01, error)],
        power=1.0,
        noise_radar=0.01,
        noise_bob=0.01,
        objective="rate",
        min_mi_bits=2.0,
        covertness=Covertness("exact", 0.1, 30_000),
    )
    result = solve_bands(bands)
    return bands.stack(), np.stack([result.w_radar, result.w_comm], axis=1)


def bobs_bits(stack, comm):
    return np.log2(1 + abs(np.vdot(stack.bob[0], comm)) ** 2)


def by_cvxpy(stack, radar):
    """The S-lemma's inequality, which is linear in w by a Schur complement, and so exact."""
    import cvxpy as cp

    w, eta = cp.Variable(4, complex=True), cp.Variable(nonneg=True)
    spread = np.c_[stack.listeners[0].roots[0, 0], stack.listeners[0].h[0, 0]].conj().T
    cover, corner = spread @ radar, np.diag([0.0] * 4 + [1.0])
    room = np.outer(cover, cover.conj()) + corner + eta * (np.eye(5) - 2 * corner)
    leak = cp.reshape(spread @ w / stack.kappa**0.5, (5, 1), order="C")
    most_echo = abs(np.vdot(stack.target[0], radar)) ** 2 / stack.floor_sinr - 1
    constraints = [
        cp.bmat([[room, leak], [leak.H, np.eye(1)]]) >> 0,
        cp.norm(w) <= (1 - np.vdot(radar, radar).real) ** 0.5,
        cp.abs(stack.target[0].conj() @ w) <= most_echo**0.5,
    ]
    cp.Problem(cp.Maximize(cp.real(stack.bob[0].conj() @ w)), constraints).solve(cp.CLARABEL)
    return w.value


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@settings(max_examples=8)
@given(st.integers(0, 10**6), st.sampled_from([0.1, 0.4, 3.0, 10.0]))
def test_it_is_near_the_exact_programs_optimum(seed, factor):
    stack, beams = designed(seed)
    stack = replace(stack, kappa=stack.kappa * factor)
    found = bobs_bits(stack, best_data_beam(stack, beams, may_turn=True)[0])
    assert -0.001 < bobs_bits(stack, by_cvxpy(stack, beams[0, 0])) - found < 0.15


@given(st.integers(0, 10**6), st.floats(0.01, 30), st.integers(1, 2), st.booleans())
def test_it_is_always_certified(seed, factor, rows, may_turn):
    stack, beams = designed(seed, rows)
    stack = replace(stack, kappa=stack.kappa * factor)
    beams[:, 1] = best_data_beam(stack, beams, may_turn)
    proof = certify(stack, beams)
    assert proof.covert.all() and proof.within_budget.all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("his_antennas", [1, 2])
def test_a_subband_whose_radar_takes_all_the_power_gets_no_data(his_antennas):
    target, bob, *rows = gaussian(np.random.default_rng(0), 2 + his_antennas, 2, 4)
    willie = ScaledListener(
        np.stack(rows, axis=1), 0.01 * np.ones((2, his_antennas, 1, 1)) * np.eye(4)
    )
    stack = Stack(target, bob, 0.01, 1.0, "mi", 0.0, False, (willie,))
    beams = np.zeros((2, 2, 4), complex)
    beams[:, 0, 0], beams[1, 1, 1] = (1.0, 0.8), 0.01
    found = best_data_beam(stack, beams, may_turn=True)
    assert abs(found[0]).max() < 1e-9 < abs(found[1]).max()
