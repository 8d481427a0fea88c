"""Other programs must not take our frames for one unbroken stream."""

import json
import shutil
from itertools import pairwise

import pytest
import sigmf

from controller.records.storage.reader import RunReader
from radio.recording import INDEX, read_index, write_metadata
from tests.support import ROOT


@pytest.mark.parametrize(
    ("second_time", "apart_s"),
    [("2026-01-01T00:00:02.500000Z", 2.5), ("2026-01-01T00:00:00.000001Z", 0), (None, 0)],
)
def test_gaps_between_frames_are_marked(tmp_path, second_time, apart_s):
    run = RunReader(shutil.copytree(ROOT / "tests/samples/v1/run", tmp_path / "run"))
    folder, times = run.folder / "iq", ["2026-01-01T00:00:00.000000Z", second_time]
    entries = [e | {"datetime": time} for e, time in zip(read_index(folder), times, strict=True)]
    (folder / INDEX).write_text("".join(json.dumps(entry) + "\n" for entry in entries))
    write_metadata(folder, run.manifest.bench, run.settings.radio, {})
    for stream in ("tx", "array", "bob", "willie"):
        recording = sigmf.fromfile(folder / f"{stream}.sigmf-meta")
        recording.validate()
        ((first, second),) = pairwise(recording.get_captures())
        by_the_clock = apart_s * run.settings.radio.sample_rate_hz
        assert first["core:global_index"] == 0
        assert second["core:global_index"] == max(by_the_clock, second["core:sample_start"] + 1)
