from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import erfc

from controller.assembly.simulation import make_air
from controller.measurement.beams import BeamGains
from controller.measurement.bob import measure_bob
from controller.messages.keys import Key
from controller.messages.modem.encoder import encode_frame
from controller.messages.modem.formats import choose_format
from controller.receiver.receiving import NoFrame, receive
from controller.waveform.frame import Weights, assemble, headroom_amplitude
from controller.waveform.layout import SUBCARRIERS, layout_for
from tests import chance
from tests.runs import build_frame, settings_with

POWER = 10**-1.5


def link(number=0, symbols=68, order=16, **changes):
    """A frame with all its power on data for Bob, what he captures, and his true channel."""
    air = make_air(settings_with(**changes))
    air.advance()
    h = air.true_channel("bob", SUBCARRIERS * 2.5e6 / 256)
    beam = h[96:97] / np.linalg.norm(h[96]) * POWER**0.5
    layout = layout_for(air.antennas, 256, symbols)
    frame = build_frame(layout, Weights(0 * beam, beam, POWER, (order,)), 0, number)
    return frame, air.capture("bob", layout.capture_samples, air.emit(frame.samples)), h


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"sim__antennas": 3},
        {"sim__antennas": 16},
        {"sim__bob_snr_db": 3.0},
        {"sim__delay_spread_s": 5e-7},
        {"radio__carrier_hz": 6e9},
        {"symbols": 680, "sim__antennas": 2},
    ],
    ids=str,
)
def test_estimates_are_as_good_as_their_variance_says(seed, changes):
    frame, samples, h = link(run__seed=seed, **changes)
    got = receive(samples, frame, 31, True)
    estimate = got.gains[0].T.conj()
    along = np.vecdot(h, estimate)[:, None] / np.vecdot(h, h)[:, None]
    across = np.mean(np.sum(abs(estimate - along * h) ** 2, axis=1))
    assert across < 4 * h.shape[1] * got.error_variance
    assert across < 5e-3 * np.mean(np.sum(abs(estimate) ** 2, axis=1))
    carrier_hz = changes.get("radio__carrier_hz", 2.4e9)
    offset_ppm = got.offset_subcarriers * 2.5e6 / 256 / carrier_hz * 1e6
    assert got.clock_ppm == pytest.approx(-offset_ppm, abs=4)


def test_every_start_time_is_found():
    frame, _, _ = link(sim__antennas=2)
    endless = np.tile(frame.samples[:1], 3)
    for start in [*range(0, 700, 23), *range(25300, 25920, 23)]:
        got = receive(endless[:, start : start + 51840], frame, 31, True)
        assert abs(got.gains[0, 0]) == pytest.approx(1, abs=0.01)


@pytest.mark.long
@pytest.mark.room(0)
def test_bit_errors_match_the_textbook():
    frame, samples, _ = link(order=4, sim__bob_snr_db=2.0, sim__flaws=False)
    got = receive(samples, frame, 31, True)
    bob = measure_bob(frame, got, BeamGains.of(frame, got))
    expected = erfc(np.sqrt(10 ** (bob.sinr_db / 10) / 2)) / 2
    assert bob.bit_errors > 100
    assert (
        chance.fewest(bob.bits, 0.9 * expected)
        <= bob.bit_errors
        <= chance.most(bob.bits, 1.1 * expected)
    )


@pytest.mark.parametrize("seed", range(3))
def test_symbols_without_data_add_nothing_to_bobs_figures(seed):
    frame, samples, _ = link(number=seed, run__seed=seed, sim__bob_snr_db=8.0)
    rows, whole = frame.data_symbols, replace(frame)
    assert len(rows) < 60
    vars(whole)["data_symbols"] = np.arange(68)
    figures = []
    for sent in (frame, whole):
        got = receive(samples, sent, 31, True)
        figures.append(measure_bob(sent, got, BeamGains.of(sent, got)))
    some, every = figures
    assert (some.bits, some.bit_errors) == (every.bits, every.bit_errors)
    assert some.rate_bits == pytest.approx(every.rate_bits, abs=1e-4)


def test_noise_another_frame_and_a_gap_are_told_apart():
    frame, samples, _ = link(sim__flaws=False)
    older = link(number=1)[1]
    noise = link(sim__bob_snr_db=-60.0)[1]
    gap = np.hstack([samples[:, :20000], np.roll(samples[:, 20000:], 1000)])
    gap[:, 25920:] = noise[:, 25920:] / 100
    for capture, word in ((noise, "lost"), (0 * noise, "lost"), (older, "stale"), (gap, "broken")):
        with pytest.raises(NoFrame, match=word):
            receive(capture, frame, 31, True)


def test_the_frame_has_the_power_that_the_weights_say():
    beam = np.array([[0.1, 0.05j], [0.02, 0.0]])
    layout = layout_for(2, 256, 68)
    frame = build_frame(layout, Weights(beam, 0 * beam, 0.01), 0, 0)
    payload = frame.samples.reshape(2, layout.symbols, -1)[:, layout.payload_rows]
    assert np.mean(abs(payload) ** 2, axis=(1, 2)) == pytest.approx(
        np.sum(abs(beam) ** 2, axis=0), rel=0.05
    )


def test_a_loud_frame_is_turned_down_whole_by_its_weights_and_then_seldom_clips():
    beam, layout = np.array([[0.9, 0.1]], complex), layout_for(2, 256, 68)
    loud = Weights(beam, 0 * beam, 0.82)
    assert build_frame(layout, loud, 0, 0).clipped
    assert abs(build_frame(layout, loud, 0, 0).samples.view(np.float32)).max() < 1
    weights = loud.scaled(headroom_amplitude(layout, loud))
    assert 0.2 < abs(weights.radar[0, 0]) < 0.3
    assert sum(build_frame(layout, weights, 0, number).clipped for number in range(60)) <= 2


@pytest.mark.long
@pytest.mark.parametrize("antennas", [5, 16])
def test_a_weak_frame_is_estimated_well_or_not_at_all(antennas):
    """There the frequency error can be a whole turn between two pilots of one antenna."""
    fits = []
    for seed in range(12):
        changes = {"sim__antennas": antennas, "sim__bob_snr_db": -2.0, "run__seed": seed}
        frame, samples, h = link(**changes)
        with suppress(NoFrame):
            estimate = receive(samples, frame, 31, True).gains[0].T.conj()
            fits.append(abs(np.vdot(h, estimate)) / np.linalg.norm(h) / np.linalg.norm(estimate))
    assert len(fits) > 6
    assert min(fits) > 0.9


def test_the_flanks_and_their_cover_leave_bobs_window_and_the_power_as_they_were():
    beam, layout = np.array([[0.1, 0.05j]]), layout_for(2, 256, 400)
    weights = Weights(beam, 0 * beam, 0.0125)
    now, then = (
        build_frame(each, weights, 0, 0).samples.reshape(2, -1, 288)
        for each in (layout, replace(layout, version=1))
    )
    assert (now[..., 8:280] == then[..., 8:280]).all()
    powers = (abs(now[:, layout.payload_rows]) ** 2).sum(axis=0).mean(axis=0)
    assert np.r_[powers[:8], powers[-8:]].mean() == pytest.approx(0.0125, rel=0.15)


def test_the_edge_cover_is_secret_fills_every_direction_and_is_the_same_without_data():
    layout, nothing = layout_for(4, 256, 68), np.zeros((1, 4), complex)
    form = choose_format(np.full(192, 100.0), 6400, 1, 1)
    zeros = [bytes(form.block_bytes - 4)] * form.blocks
    sending, idle, other_key = (
        encode_frame(layout, Key(bytes([key] * 16)), bytes(16), *data)
        for key, data in ((0, (form, zeros)), (0, (None, [])), (1, (None, [])))
    )
    assert (sending.cover == idle.cover).all() and (idle.cover != other_key.cover).mean() > 0.99
    samples = assemble(layout, Weights(nothing, nothing, 0.03), idle).samples.reshape(4, -1, 288)
    rows = np.intersect1d(layout.payload_rows, layout.payload_rows + 1)
    strengths = np.linalg.svd(samples[:, rows].reshape(4, -1), compute_uv=False)
    assert strengths[-1] > 0.7 * strengths[0] > 0
