"""Listeners on their own boards, and on spare channels."""

import re

import pytest

from radio.errors import RadioFault, RadioSetupError
from tests import chance
from tests.hardware.benches import opened, run_on, send_something
from tests.runs import wait_until
from tests.support import invoke

WITNESS = {"eve": {"protect": False}}


@pytest.mark.long
def test_the_loop_hides_from_a_listener_and_a_witness_with_two_antennas_sees_it(emulate):
    emulation = emulate(listeners={"eve": {"channel": 1}, "mal": {"antennas": 2, "protect": False}})
    assert [board.receivers for board in emulation.bench.boards[1:]] == [
        ["bob", "eve"],
        ["willie"],
        ["mal", "mal"],
    ]
    _, summary = run_on(emulation, run__cycles=16)
    assert summary["cycles_transmitting"] >= 8
    assert summary["truth"]["cycles_exposed"] <= chance.most(10, 0.02)
    assert summary["listeners"]["eve"]["xi_high"] > 0.9
    assert summary["listeners"]["mal"]["xi_high"] < 0.5


@pytest.mark.long
def test_doctor_and_mute_cover_the_largest_bench(emulate):
    listeners = {
        "a": {"antennas": 4},
        "b": {"antennas": 2, "channel": 2, "protect": False},
        "c": {"channel": 1},
        "d": {"protect": False},
    }
    emulation = emulate(listeners=listeners, radio__willie__antennas=2, sim__antennas=2)
    muted = invoke("mute", emulation.config).output
    assert all(board.registers.muted for board in emulation.bench.boards)
    checked = invoke("doctor", emulation.config).output
    for name in listeners:
        assert f"Muted {name} " in muted
        assert re.search(rf"ok +{name} +hears antennas", checked)
        assert f"suggested listeners.{name}.rx_gain_db" in checked
    with opened(emulation) as testbed:
        assert testbed.bench.listeners == {"willie": 2, "a": 4, "b": 2, "c": 1, "d": 1}


@pytest.mark.parametrize(
    ("eve", "words"),
    [
        ({}, "listeners.eve.uri is not set"),
        ({"uri": "ip:127.0.0.1:1", "protect": False}, "cannot reach eve.*listeners.eve.uri"),
        (
            {"uri": "bob", "model": "ad9361", "channel": 1},
            "radio.willie and listeners.eve .* channel 1",
        ),
        ({"uri": "bob", "model": "ad9361"}, "listeners.eve: a ad9361 has no channel 2"),
        ({"uri": "bob"}, "give them one model"),
        ({"uri": "array"}, "eve needs another board"),
    ],
)
def test_a_listener_with_no_channel_of_her_own_is_refused(emulate, eve, words):
    emulation = emulate(radio__willie__channel=1)
    if eve.get("uri") in emulation.servers:
        eve = eve | {"uri": emulation.servers[eve["uri"]].uri}
    with pytest.raises(RadioSetupError, match=words):
        run_on(emulation, listeners__eve={"antennas": 1} | eve)
    assert not any(board.registers.writes["hardwaregain"] for board in emulation.bench.boards)


def test_a_lost_protected_listener_is_a_fault(emulate):
    emulation = emulate(sim__antennas=2, listeners={"eve": {"protect": True}})
    with opened(emulation) as testbed:
        send_something(testbed)
        emulation.servers["eve"].drop(99)
        with pytest.raises(RadioFault, match=r"eve .* failed while capturing"):
            testbed.capture(1000)
        assert emulation.array.registers.muted


@pytest.mark.long
@pytest.mark.parametrize("way", ["reboot", "stall"])
def test_a_lost_witness_is_left_out_and_comes_back(emulate, way):
    emulation = emulate(sim__antennas=2, listeners=WITNESS)
    server = emulation.servers["eve"]

    def heard():
        send_something(testbed)
        return set(testbed.capture(1000))

    with opened(emulation) as testbed:
        assert "eve" in heard()
        server.drop(99, reboot=True) if way == "reboot" else server.stall(1.0)
        assert heard() == heard() == {"array", "bob", "willie"}
        testbed.open()  # the others can recover without her
        server.down_until_s = 0
        wait_until(lambda: "eve" in heard())
        assert server.board.registers.muted
        assert server.board.registers.gain_db(0, "INPUT") == 30


def test_the_data_beam_stays_on_without_a_witness(emulate):
    emulation = emulate(sim__antennas=2, listeners=WITNESS, run__seed=1)
    cycles, _ = run_on(
        emulation, lambda c, _: c.cycle == 5 and emulation.servers["eve"].drop(99), run__cycles=9
    )
    assert [cycle.state for cycle in cycles[6:]] == ["transmitting"] * 3
    assert ("eve" in cycles[5].radios, "eve" in cycles[8].radios) == (True, False)
