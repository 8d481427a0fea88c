"""Mute, data off and stop reach the emulated array, whatever the loop's thread is doing."""

import threading
from dataclasses import replace

import pytest

from controller.beamforming.designs import DESIGNS
from controller.files.pairs import from_pairs
from radio.errors import RadioFault
from radio.iio.board import IioBoard as Board
from tests.hardware.benches import is_audible, opened, run_on, send_something
from tests.runs import wait_until

MUTE, STOP = {"command": "mute", "on": True}, {"command": "stop"}
DATA_OFF = {"command": "data_beam", "on": False}


@pytest.mark.long
@pytest.mark.parametrize("command", [MUTE, DATA_OFF, STOP], ids=lambda c: c["command"])
def test_a_command_during_an_sdr_solve(emulate, monkeypatch, command):
    emulation, sdr, waiting, muted = emulate(sim__antennas=2), DESIGNS["sdr"], [], []

    def solve(scaled):
        if waiting:
            assert not is_audible(emulation)
            (thread := threading.Thread(target=waiting.pop().obey, args=[command])).start()
            thread.join()
            muted.append(emulation.array.registers.muted)
            emulation.array.registers.highest_tx_gain_db = -99
        return sdr.solve(scaled)

    def each(cycle, steering):
        if cycle.cycle == 1:
            waiting.append(steering)

    monkeypatch.setitem(DESIGNS, "sdr", replace(sdr, solve=solve))
    cycles, _ = run_on(
        emulation, each, run__cycles=4, design__method="sdr", covertness__robust=False
    )
    assert cycles[1].state == "transmitting"
    assert not any(from_pairs(cycle.w_comm).any() for cycle in cycles[2:])
    assert muted == [command is not DATA_OFF]
    assert (emulation.array.registers.highest_tx_gain_db == -40) == (command is DATA_OFF)


@pytest.mark.parametrize(("name", "command"), [("bob", MUTE), ("array", STOP)])
def test_a_stalled_radio_does_not_hold_up_the_silence(emulate, monkeypatch, name, command):
    """The stall lasts until the array is muted, so a mute that waited for it would never come."""
    emulation, threads, seen = emulate(sim__antennas=2), [], []
    board = emulation.servers[name].board

    def stall(steering, *given):
        monkeypatch.undo()
        seen.append(is_audible(emulation))
        threads.append(thread := threading.Thread(target=steering.obey, args=[command]))
        thread.start()
        seen.append(wait_until(lambda: emulation.array.registers.muted))
        emulation.array.registers.highest_tx_gain_db = -99
        return board.pull(*given)

    def each(cycle, steering):
        if cycle.cycle == 0:
            monkeypatch.setattr(board, "pull", lambda *given: stall(steering, *given))

    cycles, _ = run_on(emulation, each, run__cycles=3)
    threads[0].join()
    assert seen == [True, True]
    assert not any(cycle.fault for cycle in cycles)  # so it was not a time-out that muted
    assert emulation.array.registers.highest_tx_gain_db < -89


@pytest.mark.parametrize("step", ["power_up", "turn_up", "send"])
def test_a_call_under_way_cannot_turn_the_array_up_again(emulate, monkeypatch, step):
    emulation, real, audible = emulate(), getattr(Board, step), []

    def late(*given):
        testbed.silence_now()
        real(*given)
        audible.append(is_audible(emulation))

    with opened(emulation) as testbed:
        monkeypatch.setattr(Board, step, late)
        with pytest.raises(RadioFault, match="muted meanwhile"):
            send_something(testbed), send_something(testbed)
        assert (audible, emulation.array.registers.muted) == ([False], True)
        monkeypatch.undo()
        testbed.mute()
        send_something(testbed)
        assert is_audible(emulation)
