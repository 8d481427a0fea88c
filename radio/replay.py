"""A back end that hands out a recording's captures, frame by frame."""

import zlib
from collections import deque
from pathlib import Path
from typing import Any

import numpy as np

from radio.errors import RadioSetupError
from radio.protocol import FAILURES, Bench, Capture, from_int16
from radio.recording import BYTES_PER_SAMPLE, entries_with, read_index, streams_of

# Two steps of the stored integers: FFT libraries differ in their last bits.
_SAME_SAMPLES = 2 / 32768


class ReplayTestbed:
    """It sends nothing, but checks that each frame it is given is the one that was sent."""

    def __init__(self, folder: Path, bench: Bench) -> None:
        self._folder, self._bench = folder, bench
        self._entries = read_index(folder)
        self._entry: dict[str, Any] = {}

    def open(self) -> Bench:
        for stream in streams_of(self._bench):
            for last in deque(entries_with(self._folder, stream), maxlen=1):
                needed = (last[stream]["start"] + last[stream]["count"]) * self._stride(stream)
                if (size := self._path(stream).stat().st_size) < needed:
                    raise RadioSetupError(
                        f"{self._path(stream)} is truncated: {size} of {needed} bytes"
                    )
        return self._bench

    def transmit(self, samples: np.ndarray) -> None:
        self._entry = next(self._entries, {})
        if not self._entry:
            raise RadioSetupError(f"the index in {self._folder} is truncated: it lacks a frame")
        sent = self._read("tx")
        if sent.shape != samples.shape or np.abs(sent - samples).max() > _SAME_SAMPLES:
            raise RadioSetupError(
                f"frame {self._entry.get('frame')} of {self._folder} is not what the run's "
                "settings and weights make; was config.toml or cycles.jsonl edited?"
            )

    def capture(self, count: int) -> dict[str, Capture]:
        names = [name for name in self._bench.receivers if isinstance(self._entry.get(name), dict)]
        if any(self._entry[name]["count"] != count for name in names):
            raise RadioSetupError(
                f"the index in {self._folder} is damaged: a capture's length is off"
            )
        return {name: self._capture(name) for name in names}

    def mute(self) -> None:
        """There is no transmitter."""

    pause = close = mute

    def _capture(self, name: str) -> Capture:
        entry = self._entry[name]
        failure = entry["failure"] if entry.get("failure") in FAILURES else None
        return Capture(self._read(name), bool(entry.get("overflow")), failure)

    def _path(self, stream: str) -> Path:
        return self._folder / f"{stream}.sigmf-data"

    def _stride(self, stream: str) -> int:
        return BYTES_PER_SAMPLE * streams_of(self._bench)[stream]

    def _read(self, stream: str) -> np.ndarray:
        return read_span(self._folder, stream, streams_of(self._bench)[stream], self._entry)


def read_span(folder: Path, stream: str, channels: int, entry: dict[str, Any]) -> np.ndarray:
    """(channels, samples): one stream's part of the frame that this line of the index lists."""
    span, stride, path = entry[stream], BYTES_PER_SAMPLE * channels, folder / f"{stream}.sigmf-data"
    with path.open("rb") as file:
        file.seek(min(span["start"] * stride, path.stat().st_size))
        data = file.read(min(span["count"] * stride, path.stat().st_size))
    if not data or zlib.crc32(data) != span["crc32"]:
        raise RadioSetupError(
            f"{path} is damaged: frame {entry.get('frame')} has the wrong checksum"
        )
    return from_int16(np.frombuffer(data, "<i2").reshape(span["count"], -1, 2))
