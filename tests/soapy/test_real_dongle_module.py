"""The bundled `b210` bench, with Debian's own RTL-SDR module over a stand-in for librtlsdr."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.hardware.benches import opened
from tests.runs import ANY_PORT, lines_of, summary_of
from tests.support import COMMAND, ROOT

CAPTURE_AND_REPORT = """
import json, sys
from pathlib import Path
from controller.settings.loading import load_settings
from radio.soapy.board import SoapyBoard

board = SoapyBoard(load_settings(sys.argv[1]).radio, ["bob"])
board.identify()
board.tune()
captures = [board.capture(30_000)["bob"] for _ in range(3)]
board.drop()
print(json.dumps({
    "failures": [capture.failure for capture in captures],
    "filled": [bool(capture.samples.all()) for capture in captures],
    "hardware": board.identity["hardware"],
    "loaded": Path("/proc/self/maps").read_text(),
}))
"""


def in_its_own_process(emulation, *command):
    options = {"env": emulation.environment, "capture_output": True, "text": True, "cwd": ROOT}
    result = subprocess.run(list(map(str, command)), timeout=300, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def on_b210(emulation, *arguments):
    """A command on the bundled file, with nothing changed but its addresses."""
    uris = {f"radio.{name}.uri": radio.uri for name, radio in emulation.radios.items()}
    sets = [f"--set={key}={value}" for key, value in (uris | ANY_PORT).items()]
    said = in_its_own_process(emulation, *COMMAND, *arguments, "b210", *sets)
    assert all(radio.muted and not radio.holder for radio in emulation.radios.values())
    return said


def test_its_captures_are_whole_and_it_loads_no_usb_library(b210_bench):
    script = sys.executable, "-c", CAPTURE_AND_REPORT, b210_bench.config
    report = json.loads(in_its_own_process(b210_bench, *script))
    assert report["failures"] == [None] * 3 and all(report["filled"])
    assert report["hardware"] == "R820T" and "librtlsdrSupport" in report["loaded"]
    assert "libusb" not in report["loaded"]


@pytest.mark.usefixtures("dongle_module", "no_watchdog")
def test_no_other_test_loads_a_real_driver(bench):
    with opened(bench({"bob": "rtlsdr"}, sim__antennas=2)):
        loaded = Path("/proc/self/maps").read_text()
    assert "testRadios" in loaded and "SoapySDR/modules" not in loaded


@pytest.mark.long
def test_doctor_passes(b210_bench):
    said = on_b210(b210_bench, "doctor")
    assert "The bench is ready" in said and said.count("before sending: quiet") == 3


@pytest.mark.long
def test_a_run_carries_data_and_calibrates_once(b210_bench, tmp_path):
    on_b210(b210_bench, "run", "--cycles", 20, "--out", tmp_path / "run")
    lines = lines_of(tmp_path / "run")
    # A busy computer can start a dongle too late for a burst, but cannot cause these.
    assert {line["radios"]["array"]["sync"] for line in lines} == {"locked"}
    assert "overflow" not in {one["sync"] for line in lines for one in line["radios"].values()}
    assert any(line["state"] == "transmitting" for line in lines)
    assert b210_bench.radios["array"].calibration_gains_db == [0, 0]


@pytest.mark.long
def test_a_file_arrives(b210_bench, tmp_path):
    b210_bench.radios["array"].keeps_real_time = True
    (file := tmp_path / "note.txt").write_text("Meet at noon. " * 10)
    on_b210(b210_bench, "send", "--out", tmp_path / "run", file)
    assert (tmp_path / "run" / "received" / file.name).read_bytes() == file.read_bytes()
    assert summary_of(tmp_path / "run")["verdict"] != "exposed"


@pytest.mark.long
def test_mute_reaches_all_three(b210_bench):
    b210_bench.radios["array"].on_set("Gain", 0, 1, 50)
    said = on_b210(b210_bench, "mute")
    assert [line.split()[1] for line in said.splitlines()] == ["array", "bob", "willie"]
