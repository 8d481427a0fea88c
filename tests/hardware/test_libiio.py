"""Which libiio is loaded, and what it may print."""

import ctypes.util
import subprocess
import sys

import pytest

from radio.errors import RadioFault, RadioSetupError
from radio.iio.library import load
from tests.hardware.benches import opened, run_on, send_something
from tests.support import assert_refused, invoke, require

iio = require("iio")


def python(finding, code, *arguments, cwd=None):
    patch = f"import ctypes.util; ctypes.util.find_library = lambda name: {finding!r}"
    command = [sys.executable, "-c", f"{patch}; {code}", *arguments]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True)


@pytest.mark.long
def test_without_libiio_the_simulator_works_and_the_radios_say_why(emulate, tmp_path):
    simulate = "from controller.cli.app import app, main; app(['doctor'], standalone_mode=False)"
    done = python(None, f"{simulate}; main()", "run", emulate().config, cwd=tmp_path)
    assert "The simulator is ready" in done.stdout
    assert_refused(done, "apt install libiio0")


@pytest.mark.skipif(sys.platform != "linux", reason="the library has this name on Linux")
def test_libiio_0_is_loaded_where_1_would_be_found_first():
    done = python("libiio.so.1", "from radio.iio.library import load; print(load('iio').version)")
    assert done.stdout.startswith("(0, "), done.stderr
    find = ctypes.util.find_library
    assert (load("iio"), ctypes.util.find_library) == (iio, find)


def test_libiio_1_may_mute_but_not_transmit(emulate, monkeypatch):
    emulation = emulate()
    monkeypatch.setattr(iio, "version", (1, 0, "main"))
    with pytest.raises(RadioSetupError, match=r"libiio 1\.0.*on the air.*pylibiio 0\.25"):
        run_on(emulation)
    invoke("mute", emulation.config)
    assert emulation.array.registers.muted


def test_a_lost_radio_is_named_without_libiio_s_own_lines(emulate, capfd):
    emulation = emulate(sim__antennas=2)
    with opened(emulation) as testbed:
        send_something(testbed)
        for name in ("array", "bob"):
            emulation.servers[name].drop(0)
        with pytest.raises(RadioFault, match="the link dropped"):
            testbed.capture(1000)
    assert capfd.readouterr().err == ""
    plain = iio.Context(emulation.servers["bob"].uri)
    emulation.servers["bob"].drop(0)
    with pytest.raises(OSError):
        plain.set_timeout(1000)
    assert "ERROR" in capfd.readouterr().err
