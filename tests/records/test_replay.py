import shutil
import subprocess

import numpy as np
import pytest
import sigmf

from controller import InputError
from controller.experiments.replay import Replay
from radio.errors import RadioSetupError
from tests.runs import lines_of, record, running, settings_with, summary_of, wait_until
from tests.support import COMMAND, assert_refused, covertbeam, invoke

FIGURES = ("willie", "willie_informed", "bob", "radar", "cycles_transmitting", "truth")


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    def steer(cycle, steering):
        if cycle.cycle == 9:
            changes = {"covertness.samples": 4096, "design.power_dbfs": -20}
            steering.obey({"command": "set", "settings": changes})

    settings = settings_with(run__cycles=13, record__iq=True, design__subbands=2)
    return record(tmp_path_factory.mktemp("recorded") / "run", settings, each=steer)


@pytest.fixture
def copy(recorded, tmp_path):
    return shutil.copytree(recorded, tmp_path / "copy")


def figures(folder):
    return [{key: segment[key] for key in FIGURES} for segment in summary_of(folder)["segments"]]


def assert_valid_sigmf(folder, frames):
    for stream, channels in (("tx", 4), ("array", 4), ("bob", 1), ("willie", 1)):
        recording = sigmf.fromfile(folder / "iq" / f"{stream}.sigmf-meta")
        recording.validate()
        assert recording.get_global_field("core:num_channels") == channels
        assert len(recording.get_annotations()) >= frames
        assert recording.get_captures()[-1]["core:frequency"] == 2.4e9


def test_the_sigmf_package_reads_what_was_sent_and_captured(recorded):
    assert_valid_sigmf(recorded, 13)
    bob = sigmf.fromfile(recorded / "iq" / "bob.sigmf-meta")
    span = bob.get_annotations()[7]
    samples = bob.read_samples(span["core:sample_start"], span["core:sample_count"])
    level_dbfs = lines_of(recorded)[7]["radios"]["bob"]["level_dbfs"]
    assert 10 * np.log10(np.mean(abs(samples) ** 2)) == pytest.approx(level_dbfs, abs=0.01)


def test_a_replay_gives_the_same_figures_exactly(recorded, tmp_path):
    invoke("replay", recorded, "--out", tmp_path)
    assert len(figures(recorded)) == 2
    assert figures(tmp_path) == figures(recorded)


@pytest.mark.parametrize("changes", [{"sim__flaws": False}, {"design__power_dbfs": -1.0}], ids=str)
def test_so_it_does_with_ideal_converters_and_with_frames_turned_down(tmp_path, changes):
    run = record(tmp_path / "a", settings_with(run__cycles=8, record__iq=True, **changes))
    list(Replay(run, {}, tmp_path / "b"))
    assert figures(tmp_path / "b") == figures(run)


def test_it_takes_a_changed_detector_and_receiver(recorded, tmp_path):
    list(Replay(recorded, {"detector.false_alarm": 0.05, "receiver.track_phase": False}, tmp_path))
    now, then = figures(tmp_path)[0], figures(recorded)[0]
    assert now["willie"]["p_fa"] < 0.15 < 0.3 < then["willie"]["p_fa"]
    assert 0 < abs(now["bob"]["rate_bits"] - then["bob"]["rate_bits"]) < 0.5


@pytest.mark.parametrize(
    "change", ["covertness.epsilon=0.2", "run.seed=4", "covertness.samples=64"]
)
def test_it_refuses_what_would_have_changed_the_air(recorded, tmp_path, change):
    with pytest.raises(InputError, match=f"{change.split('=')[0]} .* what was sent"):
        invoke("replay", recorded, "--out", tmp_path / "new", "--set", change)
    assert not (tmp_path / "new").exists()


def flip_a_byte(data):
    return data[:5000] + bytes([data[5000] ^ 1]) + data[5001:]


@pytest.mark.parametrize(
    ("name", "spoil", "words"),
    [
        ("iq/bob.sigmf-data", lambda data: data[:-4000], "bob.sigmf-data is truncated"),
        ("iq/bob.sigmf-data", flip_a_byte, "checksum"),
        (
            "iq/tx.sigmf-meta",
            lambda data: data.replace(b'format_version": 3', b'format_version": 4'),
            "newer",
        ),
        (
            "run.json",
            lambda data: data.replace(b'format_version": 1', b'format_version": 2'),
            "newer",
        ),
        (
            "summary.json",
            lambda data: data.replace(b'format_version": 1', b'format_version": 2'),
            "newer",
        ),
        ("iq/index.jsonl", lambda data: data[:-600], "index.* is truncated"),
        ("config.toml", lambda data: data.replace(b"seed = 0", b"seed = 1"), "edited"),
        ("cycles.jsonl", lambda data: data.replace(b'"cycle":2,', b""), "line 3 is damaged: cycle"),
    ],
)
def test_damage_is_named(copy, tmp_path, name, spoil, words):
    (copy / name).write_bytes(spoil((copy / name).read_bytes()))
    with pytest.raises((InputError, RadioSetupError), match=words):
        list(Replay(copy, {}, tmp_path / "new"))


def assert_whole_again(folder, out):
    finished = len(lines_of(folder))
    assert covertbeam("report", folder).returncode == 0
    assert covertbeam("replay", folder, "--out", out).returncode == 0
    assert summary_of(folder)["cycles"] == summary_of(out)["cycles"] == finished > 6
    assert figures(out) == figures(folder)
    assert_valid_sigmf(folder, finished)


@pytest.mark.long
def test_a_killed_run_opens_reports_and_replays(tmp_path):
    folder = tmp_path / "run"
    with running(folder, "--set=record.iq=true") as run:
        assert "MB a cycle" in run.stdout.readline()
        wait_until(lambda: len(lines_of(folder)) > 8)
    with (folder / "cycles.jsonl").open("a") as file:
        file.write('{"cycle": 99, "sta')
    assert_whole_again(folder, tmp_path / "again")
    data = folder / "iq" / "willie.sigmf-data"
    data.write_bytes(flip_a_byte(data.read_bytes()))
    assert_refused(
        covertbeam("replay", folder, "--out", tmp_path / "spoilt"), "frame 0", "checksum"
    )


@pytest.mark.long
def test_so_does_one_that_ran_out_of_room(tmp_path):
    folder = tmp_path / "run"
    limited = ["sh", "-c", 'ulimit -f 16000; exec "$@"', "sh", *COMMAND]
    arguments = ["run", "--out", folder, "--set=record.iq=true"]
    done = subprocess.run([*limited, *arguments], capture_output=True, text=True, timeout=100)
    assert done.returncode == 1
    assert "Every finished cycle is kept" in done.stderr
    assert "Traceback" not in done.stderr
    assert_whole_again(folder, tmp_path / "again")


def test_a_run_without_samples_says_how_to_get_them(copy, tmp_path):
    shutil.rmtree(copy / "iq")
    with pytest.raises(InputError, match=r"record\.iq=true"):
        Replay(copy, {}, tmp_path / "new")
