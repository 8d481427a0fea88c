"""After the reply to mute, data off or stop, no frame that it forbids starts."""

import threading
from dataclasses import replace

import pytest

from controller.assembly.backends import make_backend
from controller.beamforming.designs import DESIGNS
from controller.files.pairs import from_pairs
from controller.loop.session import Backend
from tests.runs import run_loop, settings_with, wait_until

MUTE, STOP = {"command": "mute", "on": True}, {"command": "stop"}
DATA_OFF = {"command": "data_beam", "on": False}


class Spy:
    """Notes each call to the simulator's testbed. `during[name]` runs inside that call."""

    def __init__(self, settings):
        self.inner, self.calls, self.during = make_backend(settings).testbed, [], {}

    def __getattr__(self, name):
        def call(*arguments):
            self.calls.append(name)
            self.during.pop(name, lambda: None)()
            return None if name == "silence_now" else getattr(self.inner, name)(*arguments)

        return call


def in_a_thread(steering, command, spy):
    thread = threading.Thread(target=lambda: (steering.obey(command), spy.calls.append("reply")))
    thread.start()
    return thread


@pytest.mark.parametrize("command", [MUTE, DATA_OFF, STOP], ids=lambda c: c["command"])
def test_a_command_during_a_solve_stops_that_very_frame(command, monkeypatch):
    settings, optimal, waiting = settings_with(run__cycles=9), DESIGNS["optimal"], []

    def slow(scaled):
        if waiting:
            in_a_thread(waiting.pop(), command, spy).join()
        return optimal.solve(scaled)

    monkeypatch.setitem(DESIGNS, "slow", replace(optimal, solve=slow, slow=True))
    spy = Spy(settings := settings_with(settings, design__method="slow"))
    cycles, _ = run_loop(settings, Backend(spy), lambda c, s: c.cycle == 6 and waiting.append(s))
    reply = spy.calls.index("reply")
    assert cycles[6].state == "transmitting"
    assert not any(from_pairs(cycle.w_comm).any() for cycle in cycles[7:])
    assert spy.calls[reply:].count("transmit") == (command is DATA_OFF)
    assert (spy.calls[reply - 1] == "mute") == (command is not DATA_OFF)


def test_a_stalled_radio_does_not_hold_up_a_mute_but_does_hold_its_reply():
    spy, threads = Spy(settings := settings_with(run__cycles=3)), []

    def stall(steering):
        threads.append(in_a_thread(steering, MUTE, spy))
        wait_until(lambda: "silence_now" in spy.calls)
        assert "reply" not in spy.calls

    def each(cycle, steering):
        if cycle.cycle == 0:
            spy.during["transmit"] = lambda: stall(steering)

    run_loop(settings, Backend(spy), each)
    threads[0].join()
    assert "transmit" not in spy.calls[spy.calls.index("reply") :]


def test_a_mute_voids_the_estimates_even_if_it_is_undone_at_once():
    def blink(cycle, steering):
        if cycle.cycle == 7:
            steering.obey(MUTE), steering.obey(MUTE | {"on": False})

    cycles, _ = run_loop(settings_with(run__cycles=9), each=blink)
    assert (cycles[7].state, cycles[8].cause) == ("transmitting", "learning")


def test_a_signal_cuts_a_slow_design_short(monkeypatch):
    def endless(scaled):
        steerings[0].solving_since_s -= 1
        steerings[0].stop_from_signal("stopped by SIGTERM")
        pytest.fail("the design went on")

    steerings = []
    monkeypatch.setitem(DESIGNS, "endless", replace(DESIGNS["sdr"], solve=endless))
    settings = settings_with(design__method="endless", covertness__robust=False)
    cycles, _ = run_loop(settings, each=lambda cycle, steering: steerings.append(steering))
    assert [cycle.reason for cycle in cycles[1:]] == ["the run was stopped"]
