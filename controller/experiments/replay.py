"""Feeds a run's recorded samples through the receiver again.

The loop is open: each frame carries the weights that were recorded, whatever the receiver now
makes of the one before.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from controller.errors import InputError
from controller.files.arrays import reading
from controller.files.sigmf import check_sha512, read_header
from controller.files.versions import check_version
from controller.loop.capture_checks import LastTones
from controller.loop.dwells import radar_for, sense
from controller.loop.exchange import exchange
from controller.loop.gate import repeats_in
from controller.loop.plan import Plan
from controller.measurement.amplifiers import Amplifiers
from controller.records.cycle import BACKEND_STAGES, Cycle
from controller.records.storage.calibration import load_array_model
from controller.records.storage.reader import RunReader
from controller.records.storage.writer import CALIBRATION, IQ, SECRET, RunWriter, check_free
from controller.records.summary import Summary, setting_changes
from controller.settings.loading import changed, flattened
from controller.settings.model import Settings
from controller.waveform.frame import Frame
from radio.protocol import Capture
from radio.recording import INDEX, RECORDING_VERSION, streams_of
from radio.replay import ReplayTestbed

_MAY_CHANGE = ("receiver.", "detector.", "run.cycles", "telemetry.", "record.", "radar.false_alarm")


@dataclass(frozen=True)
class _Recorded:
    testbed: ReplayTestbed
    repeats: int
    count: int

    def round_trip(self, frame: Frame, cycle: Cycle) -> dict[str, Capture]:
        cycle.repeats = self.repeats
        self.testbed.transmit(frame.samples)
        return self.testbed.capture(self.count)


class Replay:
    """Construction checks everything. Iterating writes the new run."""

    def __init__(self, source: Path, changes: Mapping[str, Any], out: Path) -> None:
        self._run = run = RunReader(source)
        self.settings = changed(run.settings, changes, stored=True)
        before = flattened(run.settings.model_dump())
        for key, value in flattened(self.settings.model_dump()).items():
            if value != before.get(key) and not key.startswith(_MAY_CHANGE):
                raise InputError(
                    f"{key} would have changed what was sent, so it needs a new run; a replay "
                    "takes changes to [receiver], [detector] and radar.false_alarm only"
                )
        if (first := next(run.cycles(), None)) and first.message:
            raise InputError(
                f"{source} carried a message, whose frames come from its key and not from the "
                "record; `covertbeam receive` decodes its samples again"
            )
        if run.manifest.frames_from == "key":
            raise InputError(f"{source} is an idle run, whose frames came from a key that is gone")
        if not (source / IQ / INDEX).is_file():
            raise InputError(f"{source} holds no samples; record them with --set record.iq=true")
        check_free(out)
        self._secret = _read_secret(source) if run.manifest.frames_from == "secret" else b""
        stored = {"radar.calibration": str((source / CALIBRATION).absolute())}
        self.settings = changed(
            self.settings,
            {"record.iq": False} | (stored if run.settings.radar.calibration else {}),
            stored=True,
        )
        self._out, bench = out, run.manifest.bench
        self._array = load_array_model(self.settings, bench)
        self._testbed = ReplayTestbed(source / IQ, bench)
        self._check_recording(source / IQ)
        self.summary = Summary(self.settings, bench.antennas)

    def __iter__(self) -> Iterator[Cycle]:
        settings, manifest = self.settings, self._run.manifest
        writer = RunWriter(self._out, settings, manifest.bench, replay_of=manifest.run_id)
        known = self._array, Amplifiers(manifest.bench.antennas), self._secret, LastTones()
        radar = radar_for(settings, self._array)
        ended = "fault: the replay did not finish"
        try:
            with threadpool_limits(1):
                for old in islice(self._run.cycles(), settings.run.cycles or None):
                    settings = changed(settings, setting_changes(old.changes), stored=True)
                    cycle = old
                    if old.radios:
                        count = settings.capture_samples(self._array.antennas)
                        air = _Recorded(self._testbed, self._repeats(old, settings), count)
                        plan, version = Plan.of(old), old.frame_version or 1
                        cycle, heard = exchange(air, plan, old.cycle, settings, *known, version)
                        if radar and (then := old.sensing):
                            sense(radar, cycle, heard, then.time_s)
                            for kept in ("aim_deg", "h_target", "searching"):
                                setattr(cycle.sensing, kept, getattr(then, kept))
                        for name, figures in old.listeners.items():
                            cycle.at(name).tracking = figures.tracking
                        for kept in ("time_s", "segment", "changes", "tracking", "truth"):
                            setattr(cycle, kept, getattr(old, kept))
                    writer.write(cycle, self.summary)
                    yield cycle
            ended = "completed"
        finally:
            writer.close(self.summary, ended)

    def _repeats(self, old: Cycle, settings: Settings) -> int:
        """A run that was stored without them still has the times from which they follow."""
        bench = self._run.manifest.bench
        on_air_s = sum(old.timing_ms.get(stage, 0) for stage in BACKEND_STAGES) / 1e3
        frame_s = settings.layout(bench.antennas).frame_samples / settings.radio.sample_rate_hz
        return old.repeats or repeats_in(on_air_s if bench.real_time else None, frame_s)

    def _check_recording(self, folder: Path) -> None:
        streams = streams_of(self._run.manifest.bench)
        for stream in streams:
            if not (data := folder / f"{stream}.sigmf-data").is_file():
                raise InputError(f"{data} is missing")
        self._testbed.open()
        for stream in streams:
            header = read_header(path := folder / f"{stream}.sigmf-meta")
            check_version(header.get("covertbeam:format_version"), RECORDING_VERSION, path)
            if "core:sha512" in header:  # a killed run has only each frame's own checksum
                check_sha512(folder / f"{stream}.sigmf-data", header["core:sha512"])


def _read_secret(source: Path) -> bytes:
    if not (path := source / SECRET).is_file():
        raise InputError(f"{path} is missing, and the run's symbols cannot be made without it")
    with reading(path), path.open("rb") as file:
        return file.read(1024)
