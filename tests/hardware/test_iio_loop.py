"""The loop through pyadi-iio, libiio and TCP."""

import gc
import time
from contextlib import closing

import numpy as np
import pytest

from controller import RunError
from controller.assembly.backends import make_backend
from radio.bench.testbed import BoardTestbed
from radio.errors import RadioFault, RadioSetupError
from radio.seating import uri_of
from tests import chance
from tests.hardware.benches import run_on
from tests.runs import lines_of, record, run_loop, settings_with, summary_of
from tests.support import invoke, require, slow


@pytest.mark.long
def test_the_loop_meets_its_figures_with_bob_and_willie_on_one_board(emulate):
    emulation = emulate(whole_frames=True, sim__antennas=2, radio__willie__channel=1)
    _, summary = run_on(emulation, run__cycles=30)
    truth, willie = summary["truth"], summary["willie"]
    assert summary["cycles_transmitting"] >= 21
    assert truth["cycles_exposed"] <= chance.most(summary["cycles_transmitting"], 0.01)
    assert chance.holds(willie, "xi", truth["willie_xi"])
    assert summary["bob"]["rate_bits"] == pytest.approx(truth["bob_rate_bits"], abs=0.5)
    assert summary["radar"]["angle_deg"] is None
    assert all(board.registers.muted for board in emulation.bench.boards)
    assert [board.registers.highest_tx_gain_db for board in emulation.bench.boards[:2]] == [
        -40,
        -89.75,
    ]


@pytest.mark.room(1)
def test_willie_catches_the_unprotected_design_on_any_carrier(emulate):
    _, summary = run_on(
        emulate(), run__cycles=4, design__method="unprotected", radio__carrier_hz=915e6
    )
    assert summary["willie"]["xi_high"] < 0.5


@pytest.mark.parametrize(
    ("name", "fault", "state"),
    [
        ("bob", lambda server: server.drop(0.1), "recovering"),
        slow("array", lambda server: server.drop(0.5, reboot=True), "recovering"),
        slow("willie", lambda server: server.stall(2.5), "recovering"),
        slow("array", lambda server: server.stall(2.0), "recovering"),
        slow("array", lambda server: server.spoil_next_read("short"), "recovering"),
        ("willie", lambda server: server.spoil_next_read("stale"), "holding"),
        slow("bob", lambda server: server.spoil_next_read("overflow"), "holding"),
    ],
    ids=["drop", "reboot", "stall", "array stalls", "short read", "stale", "overflow"],
)
@pytest.mark.room(1)
def test_every_fault_ends_in_recovery(emulate, name, fault, state):
    emulation = emulate(sim__antennas=2, run__seed=1)

    def each(cycle, steering):
        if cycle.cycle == 7:
            fault(emulation.servers[name])
        if cycle.state == "recovering" and name != "array":
            assert emulation.array.registers.muted

    cycles, summary = run_on(emulation, each, run__cycles=17)
    assert (cycles[7].state, cycles[9].state, cycles[-1].state) == (
        "transmitting",
        state,
        "transmitting",
    )
    assert name in cycles[9].reason.lower()
    assert not cycles[8].wardens or name == "bob"
    assert summary["truth"]["cycles_exposed"] <= chance.most(10, 0.01)
    assert all(board.registers.muted for board in emulation.bench.boards)
    if state == "recovering":
        assert cycles[10].cause == "learning"


def test_a_radio_that_stays_away_ends_the_run_with_a_whole_record(emulate, tmp_path):
    emulation = emulate(sim__antennas=2)
    settings = settings_with(emulation.settings, radio__recovery_s=1.0, record__iq=True)
    with pytest.raises(RunError, match=r"did not come back.*bob"):
        record(
            tmp_path / "run",
            settings,
            each=lambda c, _: c.cycle == 3 and emulation.servers["bob"].drop(99),
        )
    assert emulation.array.registers.muted
    assert summary_of(tmp_path / "run")["cycles"] == len(lines_of(tmp_path / "run")) == 6
    invoke("replay", tmp_path / "run", "--out", tmp_path / "again")
    assert [line["state"] for line in lines_of(tmp_path / "again")][-1] == "recovering"


def test_old_estimates_are_not_used(emulate):
    cycles, _ = run_on(
        emulate(sim__antennas=2), lambda c, _: c.cycle == 7 and time.sleep(1.4), run__cycles=9
    )
    assert cycles[7].state == "transmitting"
    assert cycles[8].cause in ("stale", "recovering")


def test_full_scale_cannot_wrap_and_the_gain_never_rounds_up(emulate, monkeypatch):
    emulation = emulate(sim__antennas=2)
    pushed = []
    monkeypatch.setattr(emulation.array, "push", lambda rails, _: pushed.append(rails))
    ceiling = {"radio__array__tx_gain_db": -30.1, "radio__array__max_tx_gain_db": -30.1}
    with closing(make_backend(settings_with(emulation.settings, **ceiling)).testbed) as testbed:
        testbed.open()
        testbed.transmit(np.array([[1 - 1j] * 8, [0.25] * 8], np.complex64))
        with pytest.raises(ValueError, match="full scale"):
            testbed.transmit(np.full((2, 8), np.nan, np.complex64))
    assert [rails[0].tolist() for rails in pushed] == [[32752, -32768, 8192, 0]]
    assert emulation.array.registers.highest_tx_gain_db == -30.25


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"radio__willie__uri": "ip:127.0.0.1:1"}, r"cannot reach willie.*radio.willie.uri"),
        (
            {"radio__array__model": "ad9361"},
            'is a fmcomms5, not a ad9361; set radio.array.model = "',
        ),
        ({"radio__carrier_hz": 5.8e9}, r"bob .* refuses radio.carrier_hz.*325 to 3800"),
        ({"radio__carrier_hz": 7e9}, "radio.carrier_hz = 7e.09 is out of"),
        ({"radio__bob__rx_gain_db": 72.0}, "radio.bob.rx_gain_db = 72 .* -3 to 71"),
        ({"radio__array__tx_gain_db": -95.0}, "radio.array.tx_gain_db"),
        ({"radio__bob__channel": 1}, "no channel 1"),
    ],
)
def test_a_wrong_setup_is_named_before_anything_is_sent(emulate, changes, words):
    emulation = emulate()
    with pytest.raises(RadioSetupError, match=words):
        run_loop(settings_with(emulation.settings, **changes))
    assert emulation.array.registers.highest_tx_gain_db <= -89.75


@pytest.mark.parametrize("uri", ["ip:", "usb:", "pluto.local", " ip:x", "xml:a"])
def test_a_uri_that_would_search_never_reaches_libiio(uri):
    with pytest.raises(RadioSetupError, match="does not name one radio"):
        uri_of(settings_with(radio__bob__uri=uri).radio, "bob")


@pytest.mark.parametrize("step", ["push", "pull"])
def test_no_buffer_outlives_its_context_when_the_link_drops_mid_transfer(
    emulate, monkeypatch, step
):
    """One that did would crash the interpreter when it was collected."""
    emulation = emulate(sim__antennas=2)
    server, real = emulation.servers["array"], getattr(emulation.array, step)
    monkeypatch.setattr(emulation.array, step, lambda *given: (server.drop(0), real(*given))[1])
    with closing(BoardTestbed(emulation.settings.radio)) as testbed:
        testbed.open()
        with pytest.raises(RadioFault, match="array") as kept:
            testbed.transmit(np.zeros((2, 1000), np.complex64))
            testbed.capture(2000)
        assert kept.value.__context__
        assert not [item for item in gc.get_objects() if type(item) is require("iio").Buffer]
