"""The audit catches each leak that the product has had, and one that the meter cannot see."""

import numpy as np
import pytest

from controller.assembly.backends import make_backend
from tests import leaks
from tests.audit.audits import caught_by, pairs_of


@pytest.mark.parametrize(
    ("leak", "detector", "changes"),
    [
        (leaks.radar_beam_jumps, "payload_steps", {"count": 16}),
        (leaks.only_a_send_has_a_nonce, "pilot_structure", {"frames": 7}),
        (leaks.it_stops_with_the_message, "length", {"frames": 9, "size": 50}),
        (
            leaks.the_peak_sets_the_level,
            "pilot_level",
            {"count": 24, "design__power_dbfs": 0.0, "sim__flaws__compression": False},
        ),
        (
            leaks.the_seed_gives_the_symbols,
            "known_waveform",
            {"count": 16, "frames": 7, "sim__willie_snr_db": 35.0},
        ),
        (
            leaks.compression_is_not_counted,
            "payload_steps",
            {"count": 16, "sim__compression_dbc": -20.0},
        ),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_a_leak_that_is_put_back_is_caught(monkeypatch, leak, detector, changes):
    leak(monkeypatch)
    assert detector in caught_by(monkeypatch, pairs_of(**{"count": 12} | changes))


def test_frames_that_wait_for_the_decoder_are_caught_by_their_times(monkeypatch):
    radio = leaks.on_a_fake_clock(monkeypatch, [])
    leaks.frames_go_when_ready(monkeypatch)
    assert "timing" in caught_by(monkeypatch, pairs_of(12, frames=11, backend=radio))


def test_a_gain_that_sags_with_the_whole_frames_load_is_caught_though_the_meter_says_covert(
    monkeypatch,
):
    def sagging(settings):
        """4% down at the full power budget, pilots and all."""
        backend = make_backend(settings)
        transmit = backend.testbed.transmit

        def sagged(samples):
            load = np.mean(np.sum(np.abs(samples) ** 2, axis=0)) / 10**-1.5
            transmit(samples * np.float32(1 - 0.04 * load))

        backend.testbed.transmit = sagged
        return backend

    pairs = pairs_of(24, 4000, 10, sagging, waveform__payload_symbols=68)
    assert {pair["message"]["verdict"] for pair in pairs} == {"covert"}
    assert "pilot_level" in caught_by(monkeypatch, pairs)
