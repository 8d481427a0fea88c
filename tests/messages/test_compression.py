"""Amplifiers that compress turn the radar down when data is on, whatever the null."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chi2

from controller.assembly.backends import make_backend
from controller.assembly.simulation import make_air, truth_of
from controller.loop.cycles import Loop
from controller.loop.plan import Plan
from controller.loop.session import Backend
from controller.loop.steering import Steering
from controller.measurement.gain_shift import predicted_shifts
from controller.presentation.remarks import message_remarks
from controller.waveform.frame import Weights
from controller.waveform.layout import layout_for
from tests import chance
from tests.messages.sends import send
from tests.runs import build_frame, run_loop, settings_with, simulate
from tests.support import gaussian

DRIVE = 10**-2.1


def compression_for(distortion_dbc):
    return (10 ** (distortion_dbc / 10) / 2) ** 0.5 / DRIVE


@pytest.mark.long
@pytest.mark.room(1)
def test_the_simulators_truth_matches_its_own_samples():
    """Willie's power with data over that without, on the same radar symbols and a perfect null."""
    flaws = {"all": False, "compression": True}
    settings = settings_with(sim__flaws=flaws, sim__compression_dbc=-40.0, run__seed=1)
    air, layout = make_air(settings), layout_for(4, 256, 2000)
    h = air.true_channel("willie", np.zeros(1))[0]
    comm = gaussian(np.random.default_rng(0), 4)
    comm -= h * np.vdot(h, comm) / np.vdot(h, h)
    radar, comm = 0.07 * h / np.linalg.norm(h), 0.16 * comm / np.linalg.norm(comm)
    weights = Weights(radar[None], comm[None], 0.03)
    frames = [
        build_frame(layout, Weights(radar[None], w[None], 0.03), 0, 0) for w in (0 * comm, comm)
    ]
    off, on = (
        np.mean(abs(h.conj() @ np.fft.ifft(air.emit(f.samples))).reshape(-1, 288) ** 2, axis=1)
        for f in frames
    )
    steps = ((on - off) / (off + air.true_noise("willie")))[layout.payload_rows]
    measured = (192 * np.sum(steps**2) / np.count_nonzero(frames[1].in_h1)) ** 0.5
    truth = truth_of(air)(Plan(weights).to_cycle(0), settings)
    assert steps.mean() < 0
    assert truth["willie_excess"] == pytest.approx(measured, rel=0.1)


@given(st.integers(0, 10**6), st.integers(1, 3), st.sampled_from([0.0, 0.25, 1.0]))
def test_the_quadratic_is_the_divergence_of_two_gaussians(seed, antennas, cover):
    """d² is twice the Kullback-Leibler divergence, here from determinants and with no expansion."""
    rng, layout = np.random.default_rng(seed), layout_for(3, 192, 68)
    g, (radar, comm), c = (
        30 * gaussian(rng, antennas, 3),
        0.1 * gaussian(rng, 2, 3),
        gaussian(rng, 3),
    )
    gains, c = np.repeat(g[..., None], 192, axis=2), 1e-3 * c
    shift = predicted_shifts(
        layout, Weights(radar[None], comm[None], 0.1), gains, np.ones(antennas), [cover]
    )[0]
    before, after = g @ radar, g @ (radar * (1 - 2 * c * abs(comm) ** 2))
    h0, h1 = (np.eye(antennas) + cover * np.outer(a, a.conj()) for a in (before, after))
    ratios, moved = np.linalg.eigvals(np.linalg.solve(h0, h1)).real - 1, after - before
    divergence = np.sum(ratios - np.log1p(ratios))
    divergence += (1 - cover) * np.vdot(moved, np.linalg.solve(h0, moved)).real
    z = np.r_[c.real, c.imag, 0]
    assert z @ shift.square @ z == pytest.approx(2 * divergence, rel=0.02, abs=1e-13)


@pytest.mark.long
@pytest.mark.parametrize(
    "scenario", [{}, {"sim__interference": {"wifi_db": 25.0, "wifi_share": 0.2}}]
)
def test_the_probes_find_each_chains_compression_within_their_interval(scenario):
    misses = []
    for seed in range(4):
        settings = settings_with(
            run__cycles=3, run__seed=seed, sim__compression_dbc=-55.0, **scenario
        )
        testbed = make_backend(settings).testbed
        list(loop := Loop(testbed, testbed.open(), Steering(settings)))
        values, variances, _ = loop.csi.amplifiers.compression
        misses += list((values - np.repeat([compression_for(-55), 0], 4)) / variances**0.5)
        assert variances.max() ** 0.5 < 0.1 * compression_for(-55)
    limits = chi2.ppf([chance.FALSE_FAILURE, 1 - chance.FALSE_FAILURE], len(misses))
    assert limits[0] < np.sum(np.square(misses)) < limits[1]


@pytest.mark.long
@pytest.mark.room(1)
def test_a_plain_run_is_exposed_by_compression_alone():
    still = {"sim__ageing_db": -200.0, "design__method": "zf", "run__seed": 1}
    cycles, summary = simulate(14, sim__compression_dbc=-30.0, **still)
    assert summary["truth"]["willie_xi"] < 0.8
    assert summary["verdict"] == "exposed"
    assert all(c.meter["energy"].xi_low < c.truth["willie_xi"] for c in cycles if c.meter)
    assert simulate(14, **still)[1]["truth"]["willie_xi"] > 0.95


@pytest.mark.long
@pytest.mark.parametrize("distortion_dbc", [-50.0, -40.0])
@pytest.mark.room(1)
def test_a_message_pays_for_it_and_the_meter_follows_the_truth(tmp_path, distortion_dbc):
    _, summary = send(tmp_path, 30_000, sim__compression_dbc=distortion_dbc)
    message = summary["message"]
    assert message["delivered"] and message["xi_true"] >= 0.9
    assert chance.holds(message, "xi", message["xi_true"])
    assert message["compression_share"] > 0.5
    costly = summary | {"message": message | {"budget_spent": 0.9}}
    assert "lower design.power_dbfs" in " ".join(message_remarks(costly))


def softly(samples, c):
    return samples / np.sqrt(1 + 2 * c * abs(samples) ** 2)


def cubic(samples, c):
    return samples * (1 - c * (1 + 0.5j) * abs(samples) ** 2)


def by_the_whole_load(samples, c):
    """Each symbol's gain follows the array's power in it, which no single chain's probe shows."""
    symbols = samples.reshape(len(samples), -1, 288)
    load = np.mean(abs(symbols) ** 2, axis=(0, 2), keepdims=True)
    return (symbols * (1 - 2 * c * load)).reshape(samples.shape)


@pytest.mark.long
@pytest.mark.parametrize("curve", [softly, cubic, by_the_whole_load])
@pytest.mark.room(1)
def test_another_benchs_amplifiers_give_no_false_covert(tmp_path, curve):
    """The true ξ is by Monte Carlo: each frame's beams through the curve, with data and not."""
    c, evidence, airs = compression_for(-38), [], []
    s_radar, s_comm = gaussian(np.random.default_rng(0), 2, 288 * 200)

    def bench(settings):
        testbed = make_backend(settings).testbed
        transmit = testbed.transmit
        testbed.transmit = lambda samples: transmit(curve(samples, c).astype(np.complex64))
        airs.append(testbed._air)
        return Backend(testbed)

    def judge(cycle, steering):
        if not cycle.data_elements:
            return
        weights, h = Plan.of(cycle).weights, airs[0].true_channel("willie", np.zeros(1))[0].conj()
        radar, comm = np.outer(weights.radar, s_radar), np.outer(weights.comm, s_comm)
        raised = (1 + 2 * weights.compensation * weights.chain_powers[1])[:, None]
        sent = radar, raised * (radar + comm), raised * (radar - comm)
        off, *on = (np.mean(abs(h @ curve(each, c)) ** 2) for each in sent)
        excess = (np.mean(on) - off) / (off + airs[0].true_noise("willie"))
        evidence.append(cycle.data_elements * layout_for(4, 256, 68).load_overlap * excess**2)

    changes = {"sim__flaws": {"compression": False}, "run__seed": 1, "run__cycles": 40}
    message = send(tmp_path, 30_000, judge, bench, **changes)[1]["message"]
    true_xi = math.erfc(math.sqrt(sum(evidence) / 8))
    assert evidence
    assert message["xi_low"] <= true_xi + 0.005
    assert (message["verdict"] == "exposed") == (curve is by_the_whole_load)


@pytest.mark.room(1)
def test_a_shift_that_no_probe_saw_counts_where_it_is_plain():
    settings = settings_with(run__cycles=12, run__seed=1)
    backend, frames = make_backend(settings), iter(range(100))
    transmit = backend.testbed.transmit
    backend.testbed.transmit = lambda x: transmit(
        x if next(frames) < 6 else by_the_whole_load(x, 5)
    )
    assert run_loop(settings, backend)[1]["verdict"] == "exposed"


LOUD_AT_WILLIE = {"sim__willie_snr_db": 55.0, "sim__compression_dbc": -45.0, "run__seed": 7}


@pytest.mark.long
@pytest.mark.parametrize("antennas", [1, 2])
@pytest.mark.room(7)
def test_distortion_beside_the_band_has_no_cover(antennas):
    """The radar hides all that falls in the band, so neither the trials nor the fit can see it."""
    settings = LOUD_AT_WILLIE | {"radio__willie__antennas": antennas, "covertness__fixed_v": 0.005}
    cycles, summary = simulate(12, covertness__epsilon=0.2, **settings)
    sent = [cycle for cycle in cycles if cycle.data_elements]
    assert len(sent) > 8
    held = [cycle.meter["energy"].xi_low <= cycle.truth["willie_xi"] + 1e-3 for cycle in sent]
    assert chance.often_enough(held, 0.975)
    assert antennas > 1 or (summary["verdict"], summary["truth"]["cycles_exposed"]) == (
        "exposed",
        11,
    )


@pytest.mark.long
@pytest.mark.room(7)
def test_a_message_pays_for_the_distortion_beside_the_band(tmp_path):
    message = send(tmp_path, 3000, run__cycles=40, sim__bob_snr_db=50.0, **LOUD_AT_WILLIE)[1][
        "message"
    ]
    assert message["elements"] and message["xi_true"] >= max(0.9, message["xi_low"])


@pytest.mark.room(1)
def test_compensation_takes_the_shift_out_of_the_samples_and_the_truth():
    settings = settings_with(
        sim__flaws={"all": False, "compression": True}, sim__compression_dbc=-50.0
    )
    air, layout = make_air(settings), layout_for(4, 256, 400)
    h = air.true_channel("willie", np.zeros(1))[0]
    comm = np.ones(4) - h * np.vdot(h, np.ones(4)) / np.vdot(h, h)
    radar, comm = 0.07 * h[None] / np.linalg.norm(h), 0.16 * comm[None] / np.linalg.norm(comm)
    bare = Weights(radar, comm, 0.03)
    compensated = replace(bare, compensation=np.full(4, compression_for(-50) + 0j))
    off, *on = (
        h.conj() @ np.fft.ifft(air.emit(build_frame(layout, weights, 0, 0).samples))
        for weights in (replace(bare, comm=0 * comm), bare, compensated)
    )
    shifts = [abs(np.vdot(off, each - off)) for each in on]
    truths = [
        truth_of(air)(Plan(w).to_cycle(0), settings)["willie_excess"] for w in (bare, compensated)
    ]
    assert shifts[1] < shifts[0] / 10 and truths[1] < truths[0] / 10
