"""The real window, against a real controller in its own process."""

import csv
import json
import os
import subprocess
import sys
from contextlib import closing

import psutil
import pytest
import zmq

from tests.runs import lines_of, record, running, settings_with, started, summary_of, wait_until
from tests.support import COMMAND, assert_refused, require

Qt = require("PyQt5.QtCore").Qt
Window = require("gui.window").Window
PATIENCE_MS = 60000


@pytest.fixture
def open_window(qtbot):
    def make(source):
        qtbot.addWidget(window := Window(source))
        window.resize(1366, 768)
        window.show()
        window.until = lambda condition: qtbot.waitUntil(
            lambda: bool(condition()), timeout=PATIENCE_MS
        )
        window.says = lambda word: window.until(lambda: word in window.banner.word.text())
        window.click = lambda button: qtbot.mouseClick(button, Qt.LeftButton)
        return window

    return make


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    def switch(cycle, steering):
        if cycle.cycle == 59:
            steering.obey({"command": "set", "settings": {"design.method": "unprotected"}})

    folder = tmp_path_factory.mktemp("finished")
    return record(folder, settings_with(run__cycles=66, run__seed=1), each=switch)


def apply(window, key, value):
    field = window.controls.fields[key]
    (field.setCurrentText if isinstance(value, str) else field.setValue)(value)
    window.until(window.controls.apply.isEnabled)
    window.click(window.controls.apply)
    window.until(lambda: "Sending" not in window.controls.answer.text())


def test_the_controls_steer_a_run_and_unprotected_turns_the_verdict(open_window, tmp_path):
    with running(tmp_path, "--seed=1") as run:
        window = open_window(run.publish)
        window.says("COVERT")
        assert window.health.cells["bob"][3].text() == "locked"
        apply(window, "design.power_dbfs", -3)
        assert "ceiling" in window.controls.answer.text()
        window.until(lambda: window.controls.fields["design.power_dbfs"].value() == -15)

        apply(window, "design.method", "unprotected")
        window.says("EXPOSED")
        counted = window.state.pools["energy"].histograms().counted
        assert counted[0] @ counted[1] == 0, "covert trials are still in the histogram"
        apply(window, "covertness.samples", 64)
        window.click(window.controls.data_beam)
        window.says("HOLDING")
        assert "switched off" in window.banner.detail.text()
        window.click(window.controls.mute)
        window.says("MUTED")
        window.click(window.controls.stop)
        window.says("RUN ENDED")
        assert run.wait(30) == 0
    assert not window.controls.isEnabled()
    assert [s["changes"] for s in summary_of(tmp_path)["segments"]][1:] == [
        {"design.method": "unprotected"},
        {"covertness.samples": 64},
    ]


def test_it_starts_first_outlives_a_run_and_follows_the_next(open_window, tmp_path_factory):
    folder = tmp_path_factory.mktemp("r")
    ports = {"telemetry.publish": f"ipc://{folder}/p", "telemetry.control": f"ipc://{folder}/c"}
    window = open_window(ports["telemetry.publish"])
    window.says("WAITING")
    with running(folder / "a", "--set=design.method=unprotected", ports=ports):
        window.says("EXPOSED")
    window.says("STALE")
    first = window.state.run_id
    with running(folder / "b", "--set=design.min_mi_bits=20", ports=ports):
        window.until(lambda: "cannot be met" in window.banner.detail.text())
    assert window.state.run_id != first
    assert window.state.pools["energy"].histograms() is None


def test_bad_messages_are_counted_and_gaps_are_seen(open_window, finished):
    line = lines_of(finished)[30] | {"version": 1, "run_id": "a"}
    with zmq.Context() as context, closing(context.socket(zmq.XPUB)) as publisher:
        publisher.linger = 0
        publisher.bind("tcp://127.0.0.1:*")
        window = open_window(publisher.last_endpoint.decode())
        window.until(lambda: publisher.poll(0))

        def cycle(**changes):
            return [b"cycle", json.dumps(line | {"seq": 0} | changes).encode()]

        bad = [
            [b"cycle"],
            [b"cycle", b"\xff{"],
            [b"other", b"{}"],
            [b"status", b"[" * 10**5],
            cycle(reason="x" * (2 << 20)),
            cycle(version=2),
            cycle(w_comm=[[1, 2]]),
            cycle(time_s=float("nan")),
        ]
        odd = {"version": 1, "run_id": "a", "seq": 0, "settings": {"covertness": {"epsilon": "x"}}}
        markup = cycle(seq=5, state="holding", reason="<h1>mine")
        for parts in (*bad, [b"status", json.dumps(odd).encode()], cycle(), markup):
            publisher.send_multipart(parts)
        window.says("HOLDING")
    assert "messages missed 4  ·  malformed 8" in window.footer.text()
    assert window.banner.detail.textFormat() == Qt.PlainText


def test_a_finished_run_has_a_slider_and_exports(open_window, finished, tmp_path):
    window = open_window(finished)
    for cycle, word in ((65, "EXPOSED"), (59, "COVERT"), (6, "TOO FEW TRIALS"), (2, "HOLDING")):
        window.slider.setValue(cycle)
        window.says(word)
    window.slider.setValue(59)
    window.says("COVERT")
    assert window.controls.fields["design.method"].currentText() == "optimal"
    window.warden.setCurrentText("informed")
    window.until(lambda: "informed" in window.charts[2].title.text())
    shown = window.charts[2].measured.getData()[1][-1]
    assert shown == lines_of(finished)[59]["running"]["informed"]["xi"]
    window.export_png(tmp_path / "a.png"), window.export_csv(tmp_path / "a.csv")
    assert (tmp_path / "a.png").stat().st_size > 50000
    assert len(list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))) == 66


def test_screenshots_need_no_display_and_a_killed_monitor_leaves_the_run_alone(finished, tmp_path):
    bare = {
        k: v
        for k, v in os.environ.items()
        if k not in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    }

    def gui(*arguments, command=COMMAND):
        return subprocess.run(
            [*command, "gui", *arguments], env=bare, capture_output=True, text=True
        )

    assert_refused(gui(), "no display", "--screenshot")
    no_qt = "import sys; sys.modules['PyQt5'] = None; from controller.cli.app import main; main()"
    assert_refused(gui(command=[sys.executable, "-c", no_qt]), "gui extra")
    assert gui(finished, "--screenshot", tmp_path / "a.png").returncode == 0
    with running(tmp_path / "run") as run:
        with started("gui", run.publish):
            assert gui(run.publish, "--screenshot", tmp_path / "b.png").returncode == 0
        done = len(lines_of(tmp_path / "run"))
        wait_until(lambda: len(lines_of(tmp_path / "run")) > done + 5)
    assert min((tmp_path / name).stat().st_size for name in ("a.png", "b.png")) > 50000


def test_run_starts_the_monitor_too(tmp_path):
    with running(tmp_path, "--gui") as run:
        (monitor,) = wait_until(psutil.Process(run.pid).children)
        wait_until(lambda: any(c.status == "ESTABLISHED" for c in monitor.net_connections()))
        connected_at = len(lines_of(tmp_path))
        wait_until(lambda: len(lines_of(tmp_path)) > connected_at + 80)
        monitor.terminate()
        assert run.wait(30) == 0
    assert summary_of(tmp_path)["ended"] == "stopped by closing the monitor"
