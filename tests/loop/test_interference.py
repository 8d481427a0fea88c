"""The receiver and the loop in a busy room, and with samples lost."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.presentation.remarks import remarks
from controller.receiver.receiving import NoFrame, receive
from tests import chance
from tests.loop.test_waveform import link
from tests.runs import simulate

WIFI = {"wifi_db": 30.0, "wifi_share": 0.1}


@pytest.mark.long
@pytest.mark.parametrize(
    ("scenario", "share"),
    [
        (WIFI, 0.9),
        (WIFI | {"wifi_share": 0.3}, 0.8),
        ({"tone_db": 20.0}, 0.9),
        ({"wifi_db": 45.0}, 0.8),
    ],
    ids=str,
)
@pytest.mark.room(1)
def test_the_loop_skips_what_is_hit(scenario, share):
    _, summary = simulate(46, run__seed=1, sim__interference=scenario)
    truth, bob, radar = summary["truth"], summary["bob"], summary["radar"]
    assert summary["cycles_transmitting"] >= share * 40
    assert truth["cycles_exposed"] <= chance.most(40, 0.01)
    assert bob["rate_bits"] == pytest.approx(truth["bob_rate_bits"], abs=0.2)
    assert radar["mi_bits"] == pytest.approx(truth["radar_mi_bits"], abs=0.1)
    assert radar["mi_bits"] == pytest.approx(2, abs=0.1)
    assert radar["angle_deg"] == pytest.approx(20, abs=2)
    assert bob["rate_bits_interfered"] < bob["rate_bits"] - 0.5
    assert radar["mi_bits_interfered"] < radar["mi_bits"] - 0.1
    assert ("tones were taken out" if "tone_db" in scenario else "were skipped") in remarks(
        summary
    )[-1]


def test_a_band_with_hardly_a_gap_holds_the_data_beam_off():
    scenario = {"wifi_db": 20.0, "wifi_share": 0.9, "at": ["willie"]}
    _, summary = simulate(20, covertness__robust=False, sim__interference=scenario)
    assert summary["cycles_transmitting"] <= 1
    assert "at Willie, interference left too little of the frame" in " ".join(remarks(summary))


@given(st.floats(-10, 35), st.floats(-1.2e6, 1.2e6))
def test_no_tone_passes_for_noise(tone_db, offset_hz):
    quiet = receive(*link(symbols=34)[1::-1], 31, True)
    frame, samples, _ = link(
        symbols=34, sim__interference={"tone_db": tone_db, "tone_offset_hz": offset_hz}
    )
    assert receive(samples, frame, 31, True).noise == pytest.approx(quiet.noise, rel=0.1)


@cache
def flawless():
    frame, samples, _ = link(sim__flaws=False, sim__antennas=2)
    return frame, samples, receive(samples, frame, 31, True)


@given(st.integers(1, 20000), st.integers(0, 25919))
def test_lost_samples_are_named_as_such_or_do_no_harm(count, place):
    frame, samples, whole = flawless()
    endless = np.tile(samples, 3)
    places = np.arange(samples.shape[1])
    places += count * ((places > place).astype(int) + (places > place + 20000))
    try:
        got = receive(endless[:, places], frame, 31, True)
    except NoFrame as fault:
        assert str(fault) == "broken"
    else:
        direction, expected = (each.gains[0, 1] / each.gains[0, 0] for each in (got, whole))
        assert direction == pytest.approx(expected, rel=0.02)
