"""What users stored with a release must open in every later one. Never remake these samples."""

import csv
import shutil

import pytest

from controller import load_run
from controller.experiments.replay import Replay
from controller.settings.loading import load_settings
from tests.runs import lines_of, run_loop, summary_of
from tests.support import ROOT, invoke

V1 = ROOT / "tests" / "samples" / "v1"
V2 = ROOT / "tests" / "samples" / "v2"
V3 = ROOT / "tests" / "samples" / "v3"


def test_a_run_opens_to_its_stored_summary():
    stored, rebuilt = summary_of(V1 / "run"), load_run(V1 / "run").summary
    for key in ("willie", "willie_informed", "bob", "radar"):
        assert {name: rebuilt[key][name] for name in stored[key]} == pytest.approx(stored[key])


def test_a_recording_replays(tmp_path):
    list(Replay(V1 / "run", {}, tmp_path))
    stored, replayed = summary_of(V1 / "run"), summary_of(tmp_path)
    assert replayed["bob"]["rate_bits"] == pytest.approx(stored["bob"]["rate_bits"], abs=1e-3)
    assert replayed["willie"]["xi"] == stored["willie"]["xi"]


def test_settings_and_a_calibration_still_find_the_target(stored_seed):
    _, summary = run_loop(load_settings(V1 / "calibrated.toml"))
    assert summary["radar"]["angle_deg"] == pytest.approx(-30, abs=1)


def test_a_sweep_resumes(tmp_path):
    folder = shutil.copytree(V1 / "sweep", tmp_path / "sweep")
    done = invoke("sweep", V1 / "sweep.toml", "--out", folder, "--workers", 1)
    assert "resuming with 3 of 6" in done.stdout
    assert len(list(csv.DictReader((folder / "results.csv").read_text().splitlines()))) == 6


def test_a_recording_with_probes_and_a_secret_replays(tmp_path):
    list(Replay(V2 / "run", {}, tmp_path))
    stored, replayed = lines_of(V2 / "run"), lines_of(tmp_path)
    assert [line["probe"] for line in stored] == [0, None]
    assert replayed[1]["meter"]["energy"] == pytest.approx(stored[1]["meter"]["energy"], abs=1e-3)
    assert replayed[1]["bob"]["bit_errors"] == stored[1]["bob"]["bit_errors"]


def test_a_recording_with_flanks_and_edge_cover_replays(tmp_path):
    list(Replay(V3 / "run", {}, tmp_path))
    stored, replayed = lines_of(V3 / "run"), lines_of(tmp_path)
    assert [line["frame_version"] for line in stored + replayed] == [2] * 4
    assert replayed[1]["meter"]["energy"] == pytest.approx(stored[1]["meter"]["energy"], abs=1e-3)
    assert replayed[1]["bob"]["bit_errors"] == stored[1]["bob"]["bit_errors"]
