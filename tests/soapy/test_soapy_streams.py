"""How streams are made, kept and judged."""

import numpy as np
import pytest

from controller.loop.capture_checks import TROUBLES
from radio.errors import RadioFault, RadioSetupError
from radio.soapy.timestamps import Stamp, TimestampCheck
from tests.hardware.benches import opened
from tests.soapy.radios import OVERFLOW, RX, TX

pytestmark = pytest.mark.usefixtures("no_watchdog")
# The array's own capture is timed by its clock, so it needs no margin.
SHORT_BURSTS = {"radio__array__burst_margin_s": 0.0}


def round_trip(testbed, count=2000):
    ramp = np.linspace(0, 0.1, 1000, dtype=np.complex64)
    testbed.transmit(np.tile(ramp, (testbed.bench.antennas, 1)))
    return testbed.capture(count)["array"]


def test_a_b210_makes_each_stream_once_and_before_its_gain_goes_up(bench):
    emulation = bench({"array": "b210"}, sim__antennas=2, **SHORT_BURSTS)
    usrp, failures = emulation.radios["array"], []
    with opened(emulation) as testbed:
        for usrp.spoil in None, "late capture", None, "overflow", None:
            failures.append(round_trip(testbed, 70_000).failure)
    assert failures == [None, "late capture", None, "overflow", None]
    assert usrp.streams_made == [RX, TX] and usrp.calibration_gains_db == [0, 0]


@pytest.mark.long
def test_an_underflow_that_is_never_acknowledged_costs_one_burst(bench):
    emulation = bench({"array": "b210"}, sim__antennas=2, **SHORT_BURSTS)
    with opened(emulation) as testbed:
        emulation.radios["array"].spoil = "underflow"
        assert [round_trip(testbed).failure for _ in range(2)] == ["underflow", None]


@pytest.mark.parametrize("name", ["array", "bob"])
def test_a_b210_keeps_its_bandwidth_though_two_channels_halve_its_clock(bench, name):
    two_channels = {"sim__antennas": 2, "radio__willie__channel": 1}
    emulation = bench({name: "b210"}, radio__sample_rate_hz=2e6, **two_channels | SHORT_BURSTS)
    usrp = emulation.radios[name]
    with opened(emulation) as testbed:
        round_trip(testbed)
        assert usrp.clock_hz == 16e6
        assert usrp.filters_hz()[RX] == 4e6 and (name == "bob" or usrp.filters_hz()[TX] == 4e6)


@pytest.mark.parametrize(("kind", "partly_sent"), [("b210", 0), ("x310", 1)])
def test_a_late_burst_is_dropped_where_uhd_allows_it(bench, kind, partly_sent):
    changes = {"sim__antennas": 2, "radio__array__tx_gain_db": -30.0} | SHORT_BURSTS
    emulation = bench({"array": kind}, **changes)
    with opened(emulation) as testbed:
        emulation.radios["array"].spoil = "late burst"
        failures = [round_trip(testbed, 20_000).failure for _ in range(2)]
    assert failures == ["late burst", None]
    assert emulation.radios["array"].partly_sent == partly_sent
    assert "part of it may have been sent" in TROUBLES["late burst"]


@pytest.mark.long
def test_an_n310_names_a_rate_that_it_has_and_is_not_initialised_again(bench):
    emulation = bench({"array": "n310"}, radio__sample_rate_hz=2e6)
    with pytest.raises(RadioSetupError, match=r"such as 2016129$"), opened(emulation):
        pass
    with opened(emulation, radio__sample_rate_hz=2016129.0):
        assert not emulation.bench.violations


def test_timestamps_count_only_once_they_have_agreed_with_a_whole_capture(bench):
    emulation = bench({"bob": "rtlsdr", "willie": "lime"}, sim__antennas=2)
    lime, failures = emulation.radios["willie"], []
    with opened(emulation) as testbed:
        for lime.spoil in "skip", None, "skip", None:
            captures = testbed.capture(20_000)
            failures.append((captures["bob"].failure, captures["willie"].failure))
    assert failures == [(None, None), (None, None), (None, "overflow"), (None, None)]


def test_one_timestamp_proves_nothing():
    check, doubled = TimestampCheck(1e6), [Stamp(0, 0), Stamp(1000, 2_000_000)]
    assert not check.shows_loss(doubled[:1]) and not check.shows_loss(doubled)


@pytest.mark.long
def test_a_usrp_that_never_runs_dry_is_a_fault(bench, monkeypatch):
    monkeypatch.setattr("radio.soapy.streams.PATIENCE_S", 0.2)
    emulation = bench({"bob": "x310"}, sim__antennas=2)
    emulation.radios["bob"].on_read = lambda *arguments: [OVERFLOW]
    with opened(emulation) as testbed, pytest.raises(RadioFault, match="an earlier capture"):
        testbed.capture(1000)
