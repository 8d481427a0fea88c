"""Feeds a run's recorded samples through the receiver again.

The loop is open: each frame carries the weights that were recorded, whatever the receiver now
makes of the one before.
"""

from collections.abc import Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from controller.errors import InputError
from controller.files.sigmf import check_sha512, read_header
from controller.files.versions import check_version
from controller.loop.exchange import exchange
from controller.loop.plan import Plan
from controller.records.calibration import load_array_model
from controller.records.cycle import Cycle
from controller.records.reader import RunReader
from controller.records.summary import Summary, setting_changes
from controller.records.writer import CALIBRATION, IQ, RunWriter, check_free
from controller.settings.loading import changed, flattened
from radio.recording import INDEX, RECORDING_VERSION, STREAMS
from radio.replay import ReplayTestbed

_MAY_CHANGE = ("receiver.", "detector.", "run.cycles", "telemetry.", "record.")


class Replay:
    """Construction checks everything. Iterating writes the new run."""

    def __init__(self, source: Path, changes: Mapping[str, Any], out: Path) -> None:
        self._run = run = RunReader(source)
        self.settings = changed(run.settings, changes)
        before = flattened(run.settings.model_dump())
        for key, value in flattened(self.settings.model_dump()).items():
            if value != before[key] and not key.startswith(_MAY_CHANGE):
                raise InputError(
                    f"{key} would have changed what was sent, so it needs a new run; a replay "
                    "takes changes to [receiver] and [detector] only"
                )
        if not (source / IQ / INDEX).is_file():
            raise InputError(f"{source} holds no samples; record them with --set record.iq=true")
        check_free(out)
        stored = {"radar.calibration": str((source / CALIBRATION).absolute())}
        self.settings = changed(
            self.settings, {"record.iq": False} | (stored if run.settings.radar.calibration else {})
        )
        self._out, bench = out, run.manifest.bench
        self._array = load_array_model(self.settings, bench)
        self._testbed = ReplayTestbed(source / IQ, bench)
        self._check_recording(source / IQ)
        self.summary = Summary(self.settings, bench.antennas)

    def __iter__(self) -> Iterator[Cycle]:
        settings, manifest = self.settings, self._run.manifest
        writer = RunWriter(self._out, settings, manifest.bench, replay_of=manifest.run_id)
        ended = "fault: the replay did not finish"
        try:
            with threadpool_limits(1):
                for old in islice(self._run.cycles(), settings.run.cycles or None):
                    settings = changed(settings, setting_changes(old.changes))
                    cycle = old
                    if old.radios:
                        cycle, _ = exchange(
                            self._testbed, Plan.of(old), old.cycle, settings, self._array
                        )
                        for kept in ("time_s", "segment", "changes", "tracking", "truth"):
                            setattr(cycle, kept, getattr(old, kept))
                    writer.write(cycle, self.summary)
                    yield cycle
            ended = "completed"
        finally:
            writer.close(self.summary, ended)

    def _check_recording(self, folder: Path) -> None:
        for stream in STREAMS:
            if not (data := folder / f"{stream}.sigmf-data").is_file():
                raise InputError(f"{data} is missing")
        self._testbed.open()
        for stream in STREAMS:
            header = read_header(path := folder / f"{stream}.sigmf-meta")
            check_version(header.get("covertbeam:format_version"), RECORDING_VERSION, path)
            if "core:sha512" in header:  # a killed run has only each frame's own checksum
                check_sha512(folder / f"{stream}.sigmf-data", header["core:sha512"])
