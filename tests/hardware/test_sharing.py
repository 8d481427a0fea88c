"""One run has the boards at a time, and `covertbeam mute` overrules it."""

import pytest

from controller import InputError, RunError
from controller.telemetry.publisher import Publisher
from radio import marks
from radio.errors import MutedFromOutside, RadioSetupError
from radio.iio import chips, scratch
from tests.hardware.benches import failing, is_audible, opened, run_on, send_something
from tests.runs import lines_of, record, settings_with, summary_of
from tests.support import invoke

pytestmark = pytest.mark.usefixtures("no_watchdog")


def settings_written(emulation):
    return [
        {name: count for name, count in board.registers.writes.items() if "reg_access" not in name}
        for board in emulation.bench.boards
    ]


@pytest.mark.parametrize(
    ("model", "twin", "registers"),
    [
        ("pluto", "bob", True),
        ("ad9361", "bob", True),
        ("ad9361", "array", True),
        ("pluto", "bob", False),
    ],
    ids=["Pluto", "no serial", "the array", "no registers"],
)
def test_one_board_under_two_uris_is_refused(emulate, monkeypatch, model, twin, registers):
    emulation = emulate(sim__antennas=2, radio__bob__model=model, radio__willie__model=model)
    if not registers:
        monkeypatch.setattr(scratch, "_core", lambda context: None)
    with pytest.raises(RadioSetupError, match=f"{twin} .* and willie .* one board under two URIs"):
        run_on(emulation, radio__willie__uri=emulation.second_uri(twin))
    assert settings_written(emulation) == [{}, {}, {}]
    assert [board.registers.scratch for board in emulation.bench.boards] == [0, 0, 0]


def test_a_second_run_or_doctor_is_refused_and_changes_nothing(emulate):
    emulation, other = emulate(sim__antennas=2), emulate(sim__antennas=2)
    with opened(emulation) as first:
        send_something(first)
        before = settings_written(emulation)
        for bench, changes in (
            (emulation, {}),
            (emulation, {"radio__array__uri": emulation.second_uri("array")}),
            (other, {"radio__willie__uri": emulation.servers["bob"].uri}),
        ):
            with pytest.raises(RadioSetupError, match="in use by another run, on this computer"):
                run_on(bench, **changes)
        assert "in use by another run" in failing(InputError, "doctor", emulation.config)[1]
        failing(RadioSetupError, "doctor", emulation.config, "--survey")
        assert (settings_written(emulation), is_audible(emulation)) == (before, True)
        send_something(first)
    with opened(emulation):
        pass


def test_a_dead_run_s_mark_stops_only_other_computers(emulate):
    emulation, dead = emulate(sim__antennas=2), marks.Claim()
    dead.close()
    emulation.array.registers.scratch = dead.mark ^ 1 << 16
    with pytest.raises(RadioSetupError, match=r"on another computer.*covertbeam mute"):
        run_on(emulation)
    invoke("mute", emulation.config)
    emulation.servers["bob"].board.registers.scratch = dead.mark
    with opened(emulation) as testbed:
        send_something(testbed)


def test_the_mute_command_ends_a_run_which_says_so(emulate, tmp_path):
    emulation, said = emulate(sim__antennas=2), []

    def each(cycle, _):
        if cycle.cycle == 1:
            said.append(invoke("mute", emulation.config).output)
            emulation.array.registers.highest_tx_gain_db = -99

    with pytest.raises(RunError, match="muted by `covertbeam mute`, so the run has ended"):
        record(tmp_path / "run", emulation.settings, each=each)
    assert "which ends the run" in said[0]
    assert emulation.array.registers.highest_tx_gain_db <= chips.MUTED_GAIN_DB
    assert lines_of(tmp_path / "run")[-1]["state"] == "muted"
    assert "covertbeam mute" in summary_of(tmp_path / "run")["ended"]


@pytest.mark.parametrize("state", ["pause", "mute", "open"])
def test_a_run_that_was_quiet_meanwhile_does_not_undo_the_mute_command(emulate, state):
    emulation = emulate(sim__antennas=2)
    with opened(emulation) as testbed:
        send_something(testbed)
        testbed.pause() if state == "pause" else testbed.mute()
        invoke("mute", emulation.config)
        with pytest.raises(MutedFromOutside, match="covertbeam mute"):
            testbed.open() if state == "open" else send_something(testbed)
        assert emulation.array.registers.muted


def test_an_ousted_run_leaves_its_successor_alone(emulate):
    emulation = emulate(sim__antennas=2)
    with opened(emulation) as first:
        send_something(first), first.capture(1000)
        invoke("mute", emulation.config)
        with opened(emulation) as second:
            send_something(second)
            with pytest.raises(MutedFromOutside, match="another run took the array"):
                send_something(first)
            first.close()
            assert is_audible(emulation)
            send_something(second)


def test_another_program_s_change_of_gain_is_noticed(emulate):
    emulation = emulate(sim__antennas=2)
    with opened(emulation) as testbed:
        send_something(testbed)
        chips.set_tx_gain(chips.connect(emulation.servers["array"].uri), -10)
        for _ in range(2):
            with pytest.raises(MutedFromOutside, match="another program changed"):
                send_something(testbed)
            assert emulation.array.registers.muted


def test_a_second_bind_does_not_steal_an_ipc_endpoint(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first = Publisher("ipc://feed")
    with pytest.raises(InputError, match="another run is using it"):
        Publisher("ipc://feed")
    first.close()
    Publisher("ipc://feed").close()
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(InputError, match="a file is there"):
        record(tmp_path / "run", settings_with(telemetry__control="ipc://notes"))
    assert (tmp_path / "notes").read_text() == "mine"
