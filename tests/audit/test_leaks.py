"""The audit catches each leak that the product has had, and one that the meter cannot see."""

import numpy as np
import pytest
from scipy.stats import ttest_1samp

from controller.assembly.backends import make_backend
from tests import chance, leaks
from tests.audit.audits import caught_by, pairs_of

LOUD = {"design__power_dbfs": 0.0, "sim__flaws__compression": False}
DEEP_NULL = {"sim__ageing_db": -70.0, "covertness__fixed_v": 1e-6, "sim__willie_snr_db": 40.0}


@pytest.mark.long
@pytest.mark.parametrize(
    ("put_back", "detectors", "changes"),
    [
        (
            [leaks.radar_beam_jumps, leaks.only_a_send_has_a_nonce],
            {"payload_steps", "pilot_structure"},
            {"count": 12, "frames": 8},
        ),
        (
            [leaks.the_peak_sets_the_level],
            {"pilot_level"},
            {"count": 10, "frames": 8, "size": 5000, "design__method": "unprotected"} | LOUD,
        ),
        (
            [leaks.the_seed_gives_the_symbols],
            {"known_waveform"},
            {"count": 24, "frames": 8, "sim__ageing_db": -30.0},
        ),
        (
            [leaks.compression_is_not_counted],
            {"learnt"},
            {"count": 10, "size": 1500, "frames": 8, "sim__compression_dbc": -20.0} | DEEP_NULL,
        ),
    ],
    ids=["the beam and the nonce", "the level", "the seed", "compression"],
)
@pytest.mark.room(1)
def test_a_leak_that_is_put_back_is_caught(monkeypatch, put_back, detectors, changes):
    for leak in put_back:
        leak(monkeypatch)
    assert detectors <= caught_by(pairs_of(**changes))


@pytest.mark.long
@pytest.mark.room(1)
def test_frames_that_wait_for_the_decoder_and_stop_with_the_message_are_caught(monkeypatch):
    radio = leaks.on_a_fake_clock(monkeypatch, [])
    leaks.frames_go_when_ready(monkeypatch)
    leaks.it_stops_with_the_message(monkeypatch)
    assert {"timing", "length"} <= caught_by(pairs_of(10, 1500, 16, radio, sim__bob_snr_db=30.0))


@pytest.mark.long
@pytest.mark.usefixtures("no_trials")
@pytest.mark.room(1)
def test_a_gain_that_sags_with_the_whole_frames_load_is_caught_though_the_meter_says_covert(
    monkeypatch,
):
    def sagging(settings):
        """6% down at the full power budget, pilots and all. Data takes about 2% of that."""
        backend = make_backend(settings)
        transmit = backend.testbed.transmit

        def sagged(samples):
            load = np.mean(np.sum(np.abs(samples) ** 2, axis=0)) / 10**-1.5
            transmit(samples * np.float32(1 - 0.06 * load))

        backend.testbed.transmit = sagged
        return backend

    pairs = pairs_of(24, 100, 8, sagging, waveform__payload_symbols=32)
    assert {pair["message"]["verdict"] for pair in pairs} == {"covert"}
    assert {"pilot_level", "learnt"} & caught_by(pairs)


@pytest.mark.long
@pytest.mark.parametrize("step", [True, False], ids=["version 1 of the frame", "today's"])
@pytest.mark.room(1)
def test_with_multipath_the_edge_detector_catches_symbols_that_meet_in_a_step(monkeypatch, step):
    if step:
        leaks.symbols_meet_in_a_step(monkeypatch)
    room = {"sim__delay_spread_s": 1e-7, "design__subbands": 48, "waveform__payload_symbols": 68}
    pairs = pairs_of(16, 10_000, 14, **room)
    rises = [pair["sending"]["willie"]["edges"]["edge_power early_over_late"] for pair in pairs]
    assert (
        ("edges" in caught_by(pairs))
        if step
        else ttest_1samp(rises, 0).pvalue > chance.FALSE_FAILURE
    )
