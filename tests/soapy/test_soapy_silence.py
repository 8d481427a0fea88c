"""Each guard of a USRP's silence, one by one. test_soapy_loop.py has them in whole runs."""

import pytest

from controller.errors import RunError
from radio import marks
from radio.bench.watchdog import Watchdog
from radio.errors import MutedFromOutside, RadioFault
from radio.soapy import mark_files
from tests.hardware.benches import failing, opened, send_something
from tests.runs import wait_until
from tests.soapy.radios import TX
from tests.support import invoke

pytestmark = pytest.mark.usefixtures("no_watchdog")


@pytest.fixture
def emulation(bench, monkeypatch):
    monkeypatch.setattr("tests.soapy.usrps.B210_STREAM_SETUP_S", 0)
    return bench({"array": "b210", "bob": "lime"}, sim__antennas=2, radio__array__tx_gain_db=-30.1)


@pytest.fixture
def usrp(emulation):
    return emulation.radios["array"]


def test_opening_and_closing_leave_it_muted(emulation, usrp):
    usrp.on_set("Gain", TX, 1, 20)
    with opened(emulation) as testbed:
        assert usrp.muted and emulation.radios["bob"].on_get("Gain", TX, 0) == -12
        send_something(testbed)
        assert usrp.tx_gain_db == 59.5  # rounded down, from 59.65
    assert usrp.muted and emulation.radios["bob"].muted


def test_a_pause_a_mute_and_a_mute_from_another_thread(emulation, usrp):
    with opened(emulation) as testbed:
        send_something(testbed)
        testbed.pause()
        assert usrp.tx_gain_db == 0
        send_something(testbed)
        testbed.mute()
        assert usrp.muted
        send_something(testbed)
        testbed.silence_now()
        assert usrp.tx_gain_db == 0 and testbed.capture(1000)["array"].repeats is None
    assert not usrp.repeats and not any(usrp.calibration_gains_db)


def test_a_receivers_fault_mutes_it(emulation, usrp):
    with opened(emulation) as testbed:
        send_something(testbed)
        emulation.radios["bob"].unplug(0)
        with pytest.raises(RadioFault, match="bob"):
            testbed.capture(1000)
        assert usrp.muted


def test_a_gain_that_does_not_go_down_is_reported(emulation, usrp):
    with opened(emulation) as testbed:
        send_something(testbed)
        usrp.lacks = {"Gain"}
        with pytest.raises(RadioFault, match=r"TX gain reads back as 59\.5 dB, not 0"):
            testbed.mute()
        usrp.lacks = set()


def test_a_usrp_that_a_mute_had_to_open_anew_sends_nothing_until_it_is_tuned(emulation, usrp):
    with opened(emulation) as testbed:
        send_something(testbed)
        usrp.unplug(0)
        testbed.mute()
        usrp.highest_tx_gain_db = 0
        with pytest.raises(RadioFault, match="not tuned"):
            send_something(testbed)
        assert usrp.muted and usrp.highest_tx_gain_db == 0
        testbed.open()
        send_something(testbed)


def test_the_mute_command_stops_the_next_frame(emulation, usrp, monkeypatch):
    monkeypatch.setattr("radio.soapy.muting._WAIT_FOR_RUN_S", 0)
    with opened(emulation) as testbed:
        send_something(testbed)
        assert "will start no further burst" in failing(RunError, "mute", emulation.config)[1]
        with pytest.raises(MutedFromOutside, match="covertbeam mute"):
            send_something(testbed)
        assert usrp.muted


@pytest.mark.parametrize("who", ["the watchdog", "the mute command"])
def test_what_a_dead_run_left_is_muted(emulation, usrp, who):
    lime = emulation.radios["bob"]
    usrp.on_set("Gain", TX, 1, 20)
    lime.carrier_on = True
    if who == "the watchdog":
        (claim := marks.Claim()).close()
        mark_files.write_mark(lime.uri, claim.mark)
        Watchdog(usrp.uri, claim.mark, [lime.uri]).release()
        wait_until(lambda: mark_files.read_mark(lime.uri) == marks.FREE)
    else:
        invoke("mute", emulation.config)
    assert usrp.muted and lime.muted
