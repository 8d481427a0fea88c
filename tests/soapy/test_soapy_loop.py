"""The loop through the real SoapySDR library."""

import signal

import numpy as np
import pytest

from controller.assembly.backends import make_backend
from controller.assembly.simulation import truth_of
from controller.loop.session import Backend
from tests.hardware.benches import opened
from tests.messages.sends import send
from tests.runs import lines_of, record, run_loop, running, settings_with, wait_until
from tests.support import invoke

USRP = {"array": "n310", "bob": "b210", "willie": "hackrf"}
DONGLES = {"array": "b210", "bob": "rtlsdr", "willie": "lime"}


def judged(emulation):
    return lambda settings: Backend(make_backend(settings).testbed, truth_of(emulation.bench.air))


def all_muted(emulation):
    soapy = {radio.board for radio in emulation.radios.values()}
    others = [board.registers for board in emulation.bench.boards if board not in soapy]
    return all(one.muted for one in [*emulation.radios.values(), *others])


@pytest.mark.long
@pytest.mark.parametrize(
    ("kinds", "lost"), [(USRP, "array"), ({"bob": "rtlsdr"}, "bob")], ids=["an N310", "a dongle"]
)
def test_a_file_arrives_covertly_though_a_device_is_lost(bench, tmp_path, kinds, lost):
    emulation = bench(kinds)

    def each(cycle, steering):
        if cycle.cycle == 3:
            emulation.radios[lost].unplug(0.3)

    cycles, summary = send(tmp_path / "run", 2000, each, judged(emulation), emulation.settings)
    assert summary["message"]["delivered"] and all_muted(emulation)
    assert any(cycle.state == "recovering" and lost in cycle.reason for cycle in cycles)
    assert summary["verdict"] != "exposed" and summary["truth"]["cycles_exposed"] == 0
    if kinds is USRP:
        assert {c.repeats for c in cycles if c.radios} == set(emulation.radios["array"].repeats)
        assert emulation.radios["array"].highest_tx_gain_db == 65 - 40


@pytest.mark.long
def test_each_failure_costs_one_cycle_is_named_and_replays(bench, tmp_path, monkeypatch):
    monkeypatch.setattr("radio.soapy.usrp._BURST_LEAD_S", 0.15)  # so that none is late by itself
    emulation = bench(DONGLES, sim__antennas=2, record__iq=True, run__cycles=19)
    failures = {
        7: ("array", "late burst", "reached the array too late"),
        9: ("array", "underflow", "an underflow"),
        11: ("array", "late capture", "started too late"),
        13: ("bob", "overflow", "an overflow"),
        15: ("willie", "skip", "an overflow"),
    }

    def each(cycle, steering):
        if cycle.cycle + 1 in failures:
            name, emulation.radios[name].spoil, _ = failures[cycle.cycle + 1]

    run = record(tmp_path / "run", emulation.settings, judged(emulation)(emulation.settings), each)
    invoke("replay", run, "--out", tmp_path / "again")
    for lines in lines_of(run), lines_of(tmp_path / "again"):
        for number, (name, failure, words) in failures.items():
            assert lines[number]["radios"][name]["sync"] == failure.replace("skip", "overflow")
            assert lines[number + 1]["state"] == "holding" and words in lines[number + 1]["reason"]
        assert lines[-1]["state"] == "transmitting"
    assert all_muted(emulation)


@pytest.mark.long
def test_an_x310_has_two_oscillators_and_willie_catches_the_control(bench):
    gain = {"radio__array__tx_gain_db": -30.2}
    emulation = bench({"array": "x310", "bob": "bladerf"}, sim__antennas=2, **gain)
    with opened(emulation) as testbed:
        assert (testbed.bench.antennas, testbed.bench.chips) == (2, 2)
    settings = settings_with(emulation.settings, design__method="unprotected", run__cycles=9)
    assert run_loop(settings)[1]["willie"]["xi_high"] < 0.5
    assert emulation.radios["array"].highest_tx_gain_db == 1.0  # rounded down, from 1.3


def test_the_last_code_of_eight_bits_is_a_clip(bench, no_watchdog):
    emulation = bench({"bob": "hackrf"}, sim__antennas=2)
    emulation.radios["bob"]._hear = lambda _, count, rate: np.full((1, count), 127 / 128, "c8")
    with opened(emulation) as testbed:
        assert testbed.capture(1000)["bob"].clipped


@pytest.mark.long
def test_doctor_calibrate_and_the_survey_cover_them(bench, tmp_path, no_watchdog):
    emulation = bench(DONGLES, sim__antennas=2)
    invoke("doctor", emulation.config, "--band", "912e6", "918e6")
    assert emulation.radios["array"].highest_tx_gain_db == 0
    said = invoke("doctor", emulation.config).output
    assert "SoapySDR" in said and " libiio" not in said and "The bench is ready" in said
    out = ["--out", tmp_path / "calibration.json"]
    assert "Chain phases" in invoke("calibrate", emulation.config, "--angle", 20, *out).output
    assert all_muted(emulation)


@pytest.mark.long
@pytest.mark.parametrize("way", ["SIGTERM", "SIGKILL", "mute"])
def test_every_way_out_ends_in_silence(bench, tmp_path, way):
    emulation = bench(DONGLES, sim__antennas=2)
    with running(tmp_path / "run", config=emulation.config) as run:
        wait_until(lambda: len(lines_of(tmp_path / "run")) > 1)
        assert not emulation.radios["array"].muted and emulation.radios["willie"].carrier_on
        if way == "mute":
            assert "ends the run" in invoke("mute", emulation.config).output
            assert run.wait(30) == 1 and "covertbeam mute" in run.stderr.read()
        else:
            run.send_signal(getattr(signal, way))
            run.wait(30)
    if way == "SIGKILL":
        wait_until(lambda: all_muted(emulation) and not emulation.radios["willie"].holder)
    assert all_muted(emulation)
