"""Settings and versions as editors and other programs write them."""

import json
import shutil

import pytest

from controller import InputError, load_run
from controller.experiments.sweep.spec import load_sweep
from controller.settings.loading import load_settings
from tests.support import ROOT

SAMPLES = ROOT / "tests" / "samples" / "v1"


@pytest.mark.parametrize("content", [b"", b"\xef\xbb\xbf", b" \r\n\r\n", b"\xff\xfe"])
def test_an_empty_settings_file_does_not_run_the_simulator(tmp_path, content):
    (tmp_path / "bench.toml").write_bytes(content)
    with pytest.raises(InputError, match=r"bench\.toml is empty"):
        load_settings(tmp_path / "bench.toml")


def test_a_file_of_comments_says_that_it_sets_nothing(tmp_path, caplog):
    (tmp_path / "bench.toml").write_text('# [radio]\n# backend = "iio"\n')
    assert load_settings(tmp_path / "bench.toml").radio.backend == "sim"
    assert "sets nothing" in caplog.text


def test_a_version_of_one_point_zero_is_version_one(tmp_path):
    (tmp_path / "a.toml").write_text("format_version = 1.0\n[run]\ncycles = 7")
    assert load_settings(tmp_path / "a.toml").run.cycles == 7
    (tmp_path / "b.toml").write_text('format_version = 1.0\n[grid]\n"sim.antennas" = [2, 3]')
    assert len(load_sweep(tmp_path / "b.toml").points) == 2
    run = shutil.copytree(SAMPLES / "run", tmp_path / "run")
    for path in (run / "run.json", run / "summary.json"):
        path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": 1.0}))
    assert len(load_run(run)["cycle"]) == 2


@pytest.mark.parametrize("version", ["1.5", "true", "nan", "inf", "0.0"])
def test_other_versions_stay_refused(tmp_path, version):
    (tmp_path / "a.toml").write_text(f"format_version = {version}")
    with pytest.raises(InputError, match="no valid format_version"):
        load_settings(tmp_path / "a.toml")
