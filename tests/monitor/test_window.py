"""The real window, against a real controller in its own process."""

import csv
import json
import os
import subprocess
import sys
from contextlib import closing
from itertools import islice

import psutil
import pytest
import zmq

from controller.assembly.backends import make_backend
from controller.messages.framing import File
from controller.messages.sending import Delivery
from controller.records.storage.reader import RunReader
from tests.monitor.shown import message, status_of
from tests.runs import lines_of, running, settings_with, started, summary_of, wait_until
from tests.support import COMMAND, ROOT, assert_refused, require

Qt = require("PyQt5.QtCore").Qt
Window = require("gui.window").Window
PATIENCE_MS = 60000


@pytest.fixture
def open_window(qtbot, monkeypatch):
    monkeypatch.setattr("gui.state.ALARM_S", 0.2)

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


def apply(window, key, value):
    field = window.controls.fields[key]
    getattr(field, {str: "setCurrentText", bool: "setChecked"}.get(type(value), "setValue"))(value)
    window.until(window.controls.apply.isEnabled)
    window.click(window.controls.apply)
    window.until(lambda: "Sending" not in window.controls.answer.text())


@pytest.mark.long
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
        counted = window.state.pools["willie", "energy"].histograms().counted
        assert counted[0] @ counted[1] == 0, "covert trials are still in the histogram"
        apply(window, "covertness.samples", 64)
        apply(window, "covertness.criterion", "kl01")
        apply(window, "covertness.robust", False)
        apply(window, "covertness.warden", "informed")
        window.until(lambda: all("informed" in c.title.text() for c in window.charts[:3]))
        window.click(window.controls.data_beam)
        window.says("HOLDING")
        assert "switched off" in window.banner.detail.text()
        window.click(window.controls.mute)
        window.says("MUTED")
        window.click(window.controls.stop)
        window.says("RUN ENDED")
        assert run.wait(30) == 0
    assert not window.controls.isEnabled()
    summary = summary_of(tmp_path)
    # Two commands within one cycle share a segment, in no order.
    assert sorted(change for s in summary["segments"] for change in s["changes"].items()) == [
        ("covertness.criterion", "kl01"),
        ("covertness.robust", False),
        ("covertness.samples", 64),
        ("covertness.warden", "informed"),
        ("design.method", "unprotected"),
    ]
    assert window.banner.count.text() == f"{summary['cycles_exposed']} cycles\nexposed"


@pytest.mark.long
def test_it_starts_first_outlives_a_run_and_follows_the_next(open_window, tmp_path_factory):
    folder = tmp_path_factory.mktemp("r")
    ports = {"telemetry.publish": f"ipc://{folder}/p", "telemetry.control": f"ipc://{folder}/c"}
    window = open_window(ports["telemetry.publish"])
    window.says("WAITING")
    with running(folder / "a", "--set=design.method=unprotected", ports=ports):
        window.says("EXPOSED")
        # A late subscriber may hear cycles before his first heartbeat, and STALE takes both.
        window.until(lambda: window.state.status)
    window.says("STALE")
    first = window.state.run_id
    with running(folder / "b", "--set=design.min_mi_bits=20", ports=ports):
        window.until(lambda: "cannot be met" in window.banner.detail.text())
    assert window.state.run_id != first
    assert window.state.pools["willie", "energy"].histograms() is None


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


@pytest.mark.long
def test_a_finished_run_has_a_slider_and_exports(open_window, finished, tmp_path):
    window = open_window(finished)
    xi = window.charts[2]
    assert list(xi.changes.getData()[0]) == [59.5, 59.5]
    assert xi.x_label.text().endswith("method = unprotected")
    assert set(xi.exposed.getData()[0]) == set(range(60, 66))
    assert xi.plot.viewRange()[1][0] < lines_of(finished)[65]["meter"]["energy"]["xi"] < 0.1
    for cycle, word in ((65, "EXPOSED"), (59, "COVERT"), (6, "TOO FEW TRIALS"), (2, "HOLDING")):
        window.slider.setValue(cycle)
        window.says(word)
    window.slider.setValue(59)
    window.says("COVERT")
    assert window.controls.fields["design.method"].currentText() == "optimal"
    window.viewing.warden.setCurrentText("informed")
    window.until(lambda: "informed" in window.charts[2].title.text())
    shown = window.charts[2].measured.getData()[1][-1]
    assert shown == lines_of(finished)[59]["meter"]["informed"]["xi"]
    window.export_png(tmp_path / "a.png"), window.export_csv(tmp_path / "a.csv")
    assert (tmp_path / "a.png").stat().st_size > 50000
    assert len(list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))) == 66


def test_mute_does_not_wait_behind_an_unanswered_command(open_window, finished):
    with zmq.Context() as context, closing(context.socket(zmq.ROUTER)) as deaf:
        deaf.linger = 0
        deaf.bind("tcp://127.0.0.1:*")
        window = open_window(f"ipc://{finished}/none")
        window.state.add_status(status_of(finished, control=deaf.last_endpoint.decode()))
        window.refresh()
        window.controls.fields["covertness.epsilon"].setValue(0.2)
        window.refresh()
        window.click(window.controls.apply)
        window.until(lambda: deaf.poll(0))
        window.state.status_at_s -= 60  # nor for a heart that has stopped
        window.refresh()
        window.click(window.controls.mute)
        requests = [deaf.poll(2000) and deaf.recv_multipart() for _ in range(2)]
        assert [r and json.loads(r[-1])["command"] for r in requests] == ["set", "mute"]
        for request in requests:
            deaf.send_multipart([*request[:-1], b'{"ok": true}'])
        window.until(lambda: window.controls.answer.text() == "Accepted.")


def test_four_listeners_and_a_busy_room_fit_a_small_screen(open_window, crowded):
    window = open_window(f"ipc://{crowded}/none")
    window.resize(1366, 700)
    window.state.add_status(status_of(crowded))
    for cycle in RunReader(crowded).cycles():
        cycle.radios["bob"].overflow, cycle.radios["eve"].sync = True, "jammed"
        cycle.radar.may_be_leakage = True
        window.state.add_cycle(cycle)
    window.viewing.view(window.state)
    window.viewing.listener.setCurrentText("eve")
    window.until(lambda: "energy eve" in window.charts[0].title.text())
    assert window.layout().minimumSize().height() <= 700
    assert window.layout().minimumSize().width() <= 1366
    cells = {name: [cell.text() for cell in row] for name, row in window.health.cells.items()}
    assert list(cells)[3:] == list(cycle.listeners)
    assert [text for row in cells.values() for text in row if text.isupper()] == ["JAMMED"]
    assert 2 < int(cells["bob"][5]) < 30
    assert int(cells["bob"][6]) == pytest.approx(20, abs=2)
    xi, patterns, rate, mi = (window.charts[place] for place in (2, 3, 6, 7))
    assert xi.measured.getData()[1][-1] == cycle.listeners["eve"].meter["energy"].xi
    assert rate.interfered.getData()[1][-1] == cycle.bob.rate_bits_interfered
    assert "2 subbands" in patterns.title.text()
    assert "may be leakage" in mi.x_label.text()


def test_a_message_shows_its_progress_and_fixes_the_promise(open_window, finished):
    window = open_window(f"ipc://{finished}/none")
    sending = Delivery(File("a", b"a"), None, settings_with(), finished / "none", make_backend)
    window.state.add_status(sending.steering.status().model_copy(update={"control": "ipc://none"}))
    for cycle in islice(RunReader(finished).cycles(), 30):
        figures = message(cycle.cycle, blocks_decoded=9 * cycle.cycle, blocks_failed=cycle.cycle)
        window.state.add_cycle(cycle.model_copy(update={"message": figures}))
    window.refresh()
    xi, blocks, progress = window.message_charts.values()
    assert xi.isVisible() and progress.isVisible()
    assert xi.measured.getData()[1][-1] == message(29).xi
    assert progress.delivered.getData()[1][-1] == pytest.approx(29)
    assert blocks.isVisible() and window.charts[5].isHidden()
    assert blocks.title.text() == "Bob decoded 261 of 290 blocks"
    enabled = {key for key, field in window.controls.fields.items() if field.isEnabled()}
    assert {key.split(".")[0] for key in enabled} == {"design"} and "design.method" not in enabled


def test_a_dwell_shows_its_map_and_its_tracks_in_place_of_the_mi(open_window):
    window = open_window(ROOT / "tests" / "samples" / "sensing-v1" / "run")
    chart, sensing = window.map_chart, window.state.latest.sensing
    window.refresh()
    assert chart.isVisible() and window.charts[7].isHidden() and "1 track" in chart.title.text()
    row, column = divmod(int(chart.image.image.argmax()), chart.image.image.shape[1])
    peak, (track,) = chart.image.mapToParent(column + 0.5, row + 0.5), sensing.tracks
    assert peak.x() == pytest.approx(track.angle_deg, abs=6)
    assert peak.y() == pytest.approx(track.speed_mps, abs=0.3)
    assert chart.tracks.getData()[0].tolist() == [track.angle_deg]


@pytest.mark.long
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


@pytest.mark.long
def test_run_starts_the_monitor_too(tmp_path):
    with running(tmp_path, "--gui") as run:
        (monitor,) = wait_until(psutil.Process(run.pid).children)
        wait_until(lambda: any(c.status == "ESTABLISHED" for c in monitor.net_connections()))
        connected_at = len(lines_of(tmp_path))
        wait_until(lambda: len(lines_of(tmp_path)) > connected_at + 30)
        monitor.terminate()
        assert run.wait(30) == 0
    assert summary_of(tmp_path)["ended"] == "stopped by closing the monitor"
