"""Every way out ends in silence. How soon is measured in benchmarks/silence.py."""

import signal
from unittest.mock import Mock

import pytest

from controller import InputError, RunError
from controller.assembly.backends import RADIOS
from radio.iio import chips
from tests.hardware.benches import failing, leave_behind
from tests.runs import lines_of, record, running, summary_of, wait_until
from tests.support import invoke, slow


@pytest.mark.parametrize("way", [slow("SIGINT"), "SIGTERM", slow("SIGHUP"), "SIGKILL"])
def test_a_signal(emulate, tmp_path, way):
    emulation = emulate(sim__antennas=2)
    with running(tmp_path / "run", config=emulation.config) as run:
        wait_until(
            lambda: len(lines_of(tmp_path / "run")) > 2 and emulation.array.sending is not None
        )
        assert not emulation.array.registers.muted
        run.send_signal(getattr(signal, way))
        code = run.wait(30)
    if way == "SIGKILL":
        wait_until(lambda: not any(board.registers.scratch for board in emulation.bench.boards))
    else:
        assert (code, summary_of(tmp_path / "run")["ended"]) == (0, f"stopped by {way}")
    assert all(board.registers.muted for board in emulation.bench.boards)


def test_a_hang_is_muted_and_a_run_that_wakes_recovers(emulate, tmp_path):
    emulation, folder = emulate(sim__antennas=2), tmp_path / "run"
    with running(folder, config=emulation.config) as run:
        wait_until(lambda: len(lines_of(folder)) > 2)
        run.send_signal(signal.SIGSTOP)
        wait_until(lambda: emulation.array.registers.muted)
        run.send_signal(signal.SIGCONT)
        wait_until(lambda: any(line["state"] == "recovering" for line in lines_of(folder)))
        wait_until(lambda: lines_of(folder)[-1]["state"] == "transmitting")
        run.terminate()
        assert run.wait(30) == 0


def test_an_exception(emulate, tmp_path):
    emulation = emulate()
    with pytest.raises(ZeroDivisionError):
        record(tmp_path / "run", emulation.settings, each=lambda cycle, _: 1 / (3 - cycle.cycle))
    assert emulation.array.registers.muted
    assert summary_of(tmp_path / "run")["ended"].startswith("fault")


def test_an_array_out_of_reach_is_muted_when_it_returns(emulate, tmp_path):
    emulation, folder = emulate(sim__antennas=2), tmp_path / "run"
    with running(folder, "--set=radio.recovery_s=0.5", config=emulation.config) as run:
        wait_until(lambda: len(lines_of(folder)) > 2)
        emulation.servers["array"].drop(999)
        assert run.wait(60) == 1
        assert "may not be silent" in run.stderr.read()
    assert not emulation.array.registers.muted
    emulation.servers["array"].down_until_s = 0
    wait_until(lambda: emulation.array.registers.muted)


def test_the_mute_command_reaches_whatever_it_can(emulate):
    emulation = emulate()
    assert not emulation.array.registers.muted
    emulation.servers["bob"].drop(99)
    assert "check radio.bob.uri" in failing(RunError, "mute", emulation.config)[1]
    assert [board.registers.muted for board in emulation.bench.boards] == [True, False, True]
    emulation.array.reboot()
    only_the_array = f"--set=radio.array.uri={emulation.servers['array'].uri}"
    assert "bob.uri is not set" in failing(InputError, "mute", "fmcomms5", only_the_array)[1]
    assert emulation.array.registers.muted


def test_the_mute_command_minds_neither_bad_settings_nor_a_sleeping_chip(emulate, caplog):
    emulation = emulate(listeners={"eve": {"antennas": 1}})
    leave_behind(emulation.servers["array"], "ensm_mode")
    emulation.config.write_text(emulation.config.read_text() + "[desing]\nmethod = 1\n")
    invoke("mute", emulation.config)
    assert "unknown setting desing" in caplog.text
    assert all(board.registers.muted for board in emulation.bench.boards)


def test_the_mute_command_with_another_back_end(emulate, monkeypatch):
    emulation, testbed = emulate(), Mock()
    monkeypatch.setitem(RADIOS, "other", "other:Testbed")
    with monkeypatch.context() as patch:
        patch.setattr("pkgutil.resolve_name", lambda name: lambda settings: testbed)
        invoke("mute", emulation.config, "--set=radio.backend=other")
    assert [call[0] for call in testbed.method_calls] == ["open", "mute", "close"]
    assert not emulation.array.registers.muted
    invoke("mute", emulation.config, "--set=radio.backend=IIO")  # a slip
    assert emulation.array.registers.muted


def test_a_refused_step_does_not_stop_the_others(emulate, monkeypatch):
    emulation = emulate()
    monkeypatch.setattr(chips, "MUTED_GAIN_DB", -200)
    with pytest.raises(OSError, match="Invalid argument"):
        chips.silence(chips.connect(emulation.servers["array"].uri))
    assert not emulation.array.registers.is_audible(3)
    monkeypatch.undo()
    chips.silence(chips.connect(emulation.servers["array"].uri))
