"""Streams what a testbed sends and captures to disk, as SigMF.

Each stream is one .sigmf-data file. index.jsonl gets a line for each frame once its samples are
written, and the .sigmf-meta files are made from it, so a killed run loses no finished frame.
"""

import hashlib
import io
import json
import zlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from radio.errors import RadioSetupError
from radio.protocol import Bench, Capture, Testbed, from_int16, to_int16
from radio.settings import BoardSettings, RadioSettings
from radio.storage import replacing, write_all

RECORDING_VERSION = 3
_IN_EVERY_FRAME = ("tx", "array", "bob")  # a listener may be missing from one
INDEX, SLOTS = "index.jsonl", "slots.jsonl"
_MOST_ANNOTATED_SLOTS = (
    1024  # of one frame; shorter slots have only their frame's `covertbeam:slots`
)
BYTES_PER_SAMPLE = 4


def streams_of(bench: Bench) -> dict[str, int]:
    """Each stream's channels."""
    return {"tx": bench.antennas} | bench.receivers


def bytes_per_frame(bench: Bench, frame_samples: int, capture_samples: int) -> int:
    captured = sum(bench.receivers.values()) * capture_samples
    return BYTES_PER_SAMPLE * (bench.antennas * frame_samples + captured)


class RecordingTestbed:
    """Wraps a testbed. It hands on the samples as stored, so that a replay sees the very same."""

    def __init__(
        self,
        inner: Testbed,
        bench: Bench,
        settings: RadioSettings,
        folder: Path,
        listeners: Mapping[str, BoardSettings] | None = None,
    ) -> None:
        self._inner, self._bench, self._settings, self._folder = inner, bench, settings, folder
        self._listeners, self.silence_now = listeners, getattr(inner, "silence_now", None)
        self.open, self.close = inner.open, inner.close
        self.pause, self.mute = inner.pause, inner.mute
        self._files: dict[str, BinaryIO] = {}
        self._written = dict.fromkeys(streams_of(bench), 0)
        self._hashes = {stream: hashlib.sha512() for stream in self._written}
        self._frames = 0
        self._torn = False

    def transmit(self, samples: np.ndarray) -> None:
        self._sent = samples
        self._inner.transmit(samples)

    def capture(self, count: int) -> dict[str, Capture]:
        time = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
        captures = {"tx": Capture(self._sent)} | self._inner.capture(count)
        self._torn = True
        if not self._files:
            self._create()
        entry: dict[str, Any] = {"frame": self._frames, "datetime": time}
        for stream, capture in captures.items():
            stored = to_int16(capture.samples)
            write_all(self._files[stream], stored.data)
            self._hashes[stream].update(stored.data)
            entry[stream] = {
                "start": self._written[stream],
                "count": len(stored),
                "crc32": zlib.crc32(stored.data),
                "overflow": capture.overflow,
            } | ({"failure": capture.failure} if capture.failure else {})
            self._written[stream] += len(stored)
            captures[stream] = replace(capture, samples=from_int16(stored))
        write_all(self._files[INDEX], f"{json.dumps(entry)}\n".encode())
        self._frames, self._torn = self._frames + 1, False
        del captures["tx"]
        return captures

    def label(self, slots: dict[str, Any]) -> None:
        """Notes the last frame's slots: their `labels` as 0 and 1, their size, and where they lie.

        Each of `streams` has the first sample of each symbol's FFT as `windows`.
        """
        line = json.dumps({"frame": self._frames - 1} | slots)
        write_all(self._files[SLOTS], f"{line}\n".encode())

    def finish(self) -> None:
        for file in self._files.values():
            file.close()
        if self._files:
            sums = {} if self._torn else {k: v.hexdigest() for k, v in self._hashes.items()}
            write_metadata(self._folder, self._bench, self._settings, sums, self._listeners)

    def _create(self) -> None:
        self._folder.mkdir()
        for name in (*self._written, INDEX, SLOTS):
            path = self._folder / (name if name in (INDEX, SLOTS) else f"{name}.sigmf-data")
            self._files[name] = path.open("xb", buffering=0)
        write_metadata(self._folder, self._bench, self._settings, {}, self._listeners)


def read_index(folder: Path) -> Iterator[dict[str, Any]]:
    """Each whole line. The last may be torn."""
    with (folder / INDEX).open("rb") as file:
        for number, line in enumerate(iter(lambda: file.readline(1 << 16), b""), 1):
            if not line.endswith(b"\n"):
                return
            try:
                entry = json.loads(line)
                streams = {*_IN_EVERY_FRAME, *(k for k in entry if isinstance(entry[k], dict))}
                numbers = [entry[s][key] for s in streams for key in ("start", "count", "crc32")]
                if not all(type(value) is int and value >= 0 for value in numbers):
                    raise ValueError
            except (ValueError, KeyError, TypeError, RecursionError):
                raise RadioSetupError(f"{folder / INDEX}, line {number} is damaged") from None
            yield entry


def entries_with(folder: Path, stream: str) -> Iterator[dict[str, Any]]:
    return (entry for entry in read_index(folder) if isinstance(entry.get(stream), dict))


def labelled_entries(folder: Path, stream: str) -> Iterator[tuple[dict[str, Any], Any]]:
    """Each frame's line of the index, with its slots, or None where this stream has none."""
    with (folder / SLOTS).open("rb") if (folder / SLOTS).exists() else io.BytesIO() as file:
        lines = (line for line in file if line.endswith(b"\n"))
        slots: Any = {"frame": -1, "streams": {}}
        for entry in entries_with(folder, stream):
            try:
                while slots["frame"] < entry.get("frame", -1) and (line := next(lines, None)):
                    slots = json.loads(line)
                fits = slots["frame"] == entry.get("frame") and stream in slots["streams"]
            except (ValueError, KeyError, TypeError):
                raise RadioSetupError(f"{folder / SLOTS} is damaged") from None
            yield entry, slots if fits else None


def write_metadata(
    folder: Path,
    bench: Bench,
    settings: RadioSettings,
    sha512: dict[str, str],
    listeners: Mapping[str, BoardSettings] | None = None,
) -> None:
    """Streamed from the index, so that memory does not grow with the recording."""
    for stream, channels in streams_of(bench).items():
        name = "array" if stream == "tx" else stream
        board = (listeners or {}).get(name) or getattr(settings, name)
        header = {
            "core:version": "1.2.0",
            "core:datatype": "ci16_le",
            "core:num_channels": channels,
            "core:sample_rate": settings.sample_rate_hz,
            "core:recorder": "covertbeam",
            "core:hw": ", ".join(
                f"{key}: {value}" for key, value in bench.radios.get(name, {}).items()
            ),
            "core:description": "One period of each frame sent"
            if stream == "tx"
            else f"Captures at {name}",
            "core:extensions": [{"name": "covertbeam", "version": "1.0.0", "optional": True}],
            "covertbeam:format_version": RECORDING_VERSION,
            "covertbeam:gain_db": settings.array.tx_gain_db if stream == "tx" else board.rx_gain_db,
        } | ({"core:sha512": sha512[stream]} if sha512 else {})
        path = folder / f"{stream}.sigmf-meta"
        with replacing(path) as draft, draft.open("w", encoding="utf-8") as file:
            file.write(f'{{"global": {json.dumps(header, indent=2)}')
            for section, items in (
                ("captures", _captures(folder, stream, settings)),
                ("annotations", _annotations(folder, stream)),
            ):
                file.write(f',\n"{section}": [')
                for number, item in enumerate(items):
                    file.write(f"{',' if number else ''}\n{json.dumps(item)}")
                file.write("]")
            file.write("}\n")


def _captures(folder: Path, stream: str, settings: RadioSettings) -> Iterator[dict[str, Any]]:
    """No radio counts the samples between frames, so the host's clock sizes each gap.

    A gap is at least one sample, which marks it where the simulator outruns the air.
    """
    first_time, earliest = None, 0
    for entry in entries_with(folder, stream):
        index = earliest
        with suppress(KeyError, TypeError, ValueError):
            time = datetime.fromisoformat(entry["datetime"])
            first_time = first_time or time
            index = max(index, round((time - first_time).total_seconds() * settings.sample_rate_hz))
        earliest = index + entry[stream]["count"] + 1
        yield {
            "core:sample_start": entry[stream]["start"],
            "core:global_index": index,
            "core:frequency": settings.carrier_hz,
        } | ({"core:datetime": entry["datetime"]} if entry.get("datetime") else {})


def _annotations(folder: Path, stream: str) -> Iterator[dict[str, Any]]:
    for entry, slots in labelled_entries(folder, stream):
        span = entry[stream]
        yield {
            "core:sample_start": span["start"],
            "core:sample_count": span["count"],
            "core:label": f"frame {entry.get('frame')}",
            "covertbeam:crc32": span["crc32"],
            "covertbeam:overflow": span.get("overflow", False),
        } | ({"covertbeam:slots": slots["labels"]} if slots else {})
        if slots and len(slots["labels"]) <= _MOST_ANNOTATED_SLOTS:
            yield from _slot_annotations(span["start"], slots, slots["streams"][stream]["windows"])


def _slot_annotations(start: int, slots: Any, windows: list[int]) -> Iterator[dict[str, Any]]:
    """A slot is a run of elements, so it can share its first and last symbols with other slots."""
    size, width = slots["slot_elements"], slots["subcarriers"]
    for number, label in enumerate(slots["labels"]):
        first, last = windows[number * size // width], windows[((number + 1) * size - 1) // width]
        yield {
            "core:sample_start": start + first,
            "core:sample_count": last + slots["window_samples"] - first,
            "core:label": f"H{label}",
            "covertbeam:first_subcarrier": number * size % width,
            "covertbeam:elements": size,
        }
