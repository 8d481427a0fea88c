"""The truth against dense matrices and Monte Carlo, on the samples of the product's own frame."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import fft

from controller.assembly.simulation import make_air, truth_of
from controller.loop.plan import Plan
from controller.waveform.content import random_content
from controller.waveform.frame import Weights, assemble
from controller.waveform.layout import SUBCARRIERS, SYMBOL
from tests import chance
from tests.runs import settings_with
from tests.support import gaussian

POWER = 10**-1.5
COVERS = {"willie_excess": 1.0, "willie_informed_excess": 0.0}
MULTIPATH = {"sim.delay_spread_s": 1e-7}


class Bench:
    """Beams that null Willie in the middle of each subband, but for a `leak`."""

    def __init__(self, subbands=48, version=2, leak=0.0, slot=384, **changes):
        flaws = {"sim.flaws": {"all": False, "filters": True}, "covertness.samples": slot}
        self.settings = settings_with(**flaws | changes)
        self.air, rng = make_air(self.settings), np.random.default_rng(0)
        self.layout = replace(self.settings.layout(self.air.antennas), version=version)
        h = self.air.true_channels(
            "willie", SUBCARRIERS.reshape(subbands, -1).mean(1) * 2.5e6 / 256
        )
        radar, comm = gaussian(rng, 2, 1, self.air.antennas).repeat(subbands, axis=1)
        axes = np.linalg.qr(h.transpose(1, 2, 0))[0]
        comm = comm - (1 - leak) * np.matvec(axes @ axes.conj().mT, comm)
        beams = (w * (POWER / 2) ** 0.5 / np.linalg.norm(w) for w in (radar + h[0], comm))
        self.weights = Weights(*beams, POWER)

    def truth(self):
        cycle = Plan(self.weights).to_cycle(0)
        cycle.frame_version = self.layout.version
        return truth_of(self.air)(cycle, self.settings)

    def heard(self, content, layout):
        """His samples of the frame, with no noise, in units of the noise."""
        emitted = self.air.emit(assemble(layout, self.weights, content).samples)
        samples = fft.ifft(self.air._arriving("willie", emitted))
        return samples / (self.air.true_noise("willie") / 0.75) ** 0.5

    def columns(self):
        """R and C of five payload symbols in a row, of which the middle three have data."""
        layout = replace(self.layout, slot_samples=192, payload_symbols=5)
        vars(layout).update(pilot_symbols=2)
        blank = random_content(layout, None, 0, 0)
        blank = type(blank)(*(0 * part for part in blank[:-1]))._replace(labels=np.ones(5, bool))
        found, preamble = {}, self.heard(blank, layout)
        for part, rows in (
            ("s_radar", slice(None)),
            ("cover", slice(None)),
            ("s_comm", slice(1, 4)),
        ):
            places = np.arange(getattr(blank, part).size).reshape(getattr(blank, part).shape)[rows]
            found[part] = []
            for place in places.ravel():
                (unit := 0 * getattr(blank, part)).flat[place] = 1
                samples = self.heard(blank._replace(**{part: unit}), layout) - preamble
                found[part].append(samples[:, 7 * SYMBOL - 32 : 12 * SYMBOL + 32].ravel())
        return np.transpose(found["s_radar"] + found["cover"]), np.transpose(found["s_comm"])


def gram(radar, data, cover):
    """Cᴴ·(I + γ·R·Rᴴ)⁻¹·C."""
    radar, data = cover**0.5 * radar.astype(complex), data.astype(complex)
    shared = radar.conj().T @ data
    inner = np.eye(radar.shape[1]) + radar.conj().T @ radar
    return data.conj().T @ data - shared.conj().T @ np.linalg.solve(inner, shared)


@pytest.mark.long
@pytest.mark.parametrize(
    "scene",
    [
        {"subbands": 1, "leak": 0.02},
        MULTIPATH,
        {"subbands": 16, "sim.delay_spread_s": 2e-8, "sim.willie_snr_db": 50.0},
        {"sim.delay_spread_s": 5e-7, "radio.willie.antennas": 2},
        {"sim.chips": 2, "sim.chip_skew_samples": 1},
    ],
    ids=str,
)
def test_the_truth_is_that_of_the_dense_matrices(scene):
    bench = Bench(slot=20_000, **scene)  # so long that data has data on both sides
    vars(bench.layout)["adjacent_share"] = 1.0
    (radar, data), truth = bench.columns(), bench.truth()
    for key, cover in COVERS.items():
        middle = gram(radar, data, cover)[192:384]
        assert truth[key] == pytest.approx(np.linalg.norm(middle) / 192**0.5, rel=0.1, abs=2e-5), (
            key
        )


@pytest.mark.long
@pytest.mark.parametrize("key", COVERS)
def test_the_best_test_on_real_frames_errs_as_often_as_the_truth_says(key):
    """Fresh frames, with noise. The level is such that three symbols of data give him a d of 1."""
    bench, rng = Bench(slot=20_000, **MULTIPATH), np.random.default_rng(1)
    bench.weights = replace(
        bench.weights, comm=bench.weights.comm / (24 * bench.truth()[key]) ** 0.5
    )
    radar, data = bench.columns()
    quiet = np.eye(len(radar)) + COVERS[key] * radar @ radar.conj().T
    filters = np.linalg.solve(quiet, data)
    strengths, axes = np.linalg.eigh(data.conj().T @ filters)
    errors, trials = 0, 3000
    for sending in (0, 1):
        heard = gaussian(rng, len(radar), trials) + sending * data @ gaussian(rng, 576, trials)
        heard += COVERS[key] * radar @ gaussian(rng, radar.shape[1], trials)
        scores = 1 / (1 + strengths) @ abs((filters @ axes).conj().T @ heard) ** 2
        errors += np.count_nonzero((scores > np.log1p(strengths).sum()) != sending)
    xi = math.erfc(math.sqrt(576 * bench.truth()[key] ** 2 / 8))
    # The truth's ξ is for a leak spread over many dimensions, which this one is to within 0.04.
    assert (
        chance.fewest(2 * trials, xi / 2 - 0.02) <= errors <= chance.most(2 * trials, xi / 2 + 0.02)
    )


def test_flanks_and_cover_take_away_what_a_step_leaked():
    step, shaped = (Bench(version=version, **MULTIPATH).truth() for version in (1, 2))
    assert step["willie_excess"] > 50 * shaped["willie_excess"]
    assert step["willie_informed_excess"] > 5 * shaped["willie_informed_excess"]


def test_on_a_flat_channel_only_the_prefix_adds_to_the_subcarriers():
    bench = Bench(subbands=1, leak=0.02, **{"sim.flaws": False})
    truth, noise = bench.truth(), bench.air.true_noise("willie")
    h = bench.air.true_channel("willie", np.zeros(1))[0]
    cover, leak = (abs(np.vdot(h, w)) ** 2 for w in (bench.weights.radar, bench.weights.comm))
    assert truth["willie_excess"] == pytest.approx(leak / (cover + noise), rel=0.02)
    assert truth["willie_informed_excess"] == pytest.approx(1.145 * leak / noise, rel=0.01)
