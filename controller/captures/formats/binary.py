"""Samples with no header that we read: raw files, and SigMF's datasets."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from controller.captures.formats.source import Fetch, Reading, Source, in_pieces
from controller.errors import InputError, brief

# SigMF's names, and 24-bit integers.
_DATATYPE = re.compile(r"([cr])(f(?=32|64)|[iu](?!64))(8|16|24|32|64)(?:_([lb]e))?")
# As UHD, SoapySDR, GNU Radio and the PortaPack spell the same.
_SPELLINGS = {"fc": "cf", "sc": "ci", "cs": "ci", "uc": "cu"}
_ALIASES = {"cfile": "cf32", "complex64": "cf32", "complex128": "cf64", "c8": "ci8", "c16": "ci16"}


@dataclass(frozen=True)
class Datatype:
    name: str
    rails: int  # 2 for I and Q
    kind: str  # numpy's f, i or u
    rail_bytes: int
    order: str  # numpy's < or >

    @classmethod
    def named(cls, name: str) -> Self | None:
        name = _ALIASES.get(name := name.lower(), _SPELLINGS.get(name[:2], name[:2]) + name[2:])
        if not (parts := _DATATYPE.fullmatch(name)):
            return None
        order = ">" if parts[4] == "be" else "<"
        return cls(name, 1 + (parts[1] == "c"), parts[2], int(parts[3]) // 8, order)

    def stride(self, channels: int) -> int:
        return self.rails * self.rail_bytes * channels

    def decoded(self, stored: np.ndarray) -> np.ndarray:
        """From bytes, with a sample's on the last axis. Integers' full scale becomes 1."""
        width = self.rail_bytes
        if width == 3:  # numpy has no such integer, so each gets a lowest byte of zero
            rails = stored.reshape(*stored.shape[:-1], self.rails, 3)
            padding = [(0, 0)] * stored.ndim + [(1, 0) if self.order == "<" else (0, 1)]
            stored, width = np.pad(rails, padding).reshape(*stored.shape[:-1], -1), 4
        values = np.ascontiguousarray(stored).view(f"{self.order}{self.kind}{width}").astype(float)
        if self.kind != "f":
            values = values / 2.0 ** (8 * width - 1) - (self.kind == "u")
        return (values.view(complex) if self.rails == 2 else values)[..., 0]


def whole_samples(
    path: Path, size: int, datatype: Datatype, channels: int, advice: str = ""
) -> int:
    length, extra = divmod(size, stride := datatype.stride(channels))
    if extra:
        raise InputError(
            f"{path} is truncated, or not {channels} channels of {datatype.name}: its {size} "
            f"bytes are no multiple of {stride}{advice}"
        )
    return length


def binary_fetch(
    path: Path,
    datatype: Datatype,
    channels: int,
    starts: Sequence[int],
    offset_of: Callable[[int], int],
    planar_samples: int | None = None,
) -> Fetch:
    """Piece k begins at sample `starts[k]` and at byte `offset_of(k)`.

    Its channels are interleaved, unless each has `planar_samples` in a row.
    """
    width = datatype.stride(1)

    def fetch_piece(piece: int, window: slice) -> np.ndarray:
        offset, count = offset_of(piece), window.stop - window.start
        if planar_samples:
            firsts = np.arange(channels) * planar_samples + window.start
            stored = [
                np.fromfile(path, "u1", count * width, "", offset + n * width) for n in firsts
            ]
            return datatype.decoded(np.reshape(stored, (channels, count, width)))
        offset += window.start * channels * width
        interleaved = np.fromfile(path, "u1", count * channels * width, offset=offset)
        return datatype.decoded(interleaved.reshape(count, channels, width)).T

    return in_pieces(starts, fetch_piece)


def open_raw(path: Path, how: Reading) -> Source:
    size = path.stat().st_size
    if not (datatype := Datatype.named(how.raw_type or path.suffix[1:])):
        cause = (
            f"{brief(how.raw_type)} is no format"
            if how.raw_type
            else f"cannot tell the format of {path}; give SigMF, an array, WAV or text"
        )
        raise InputError(
            f"{cause}; for raw samples, {how.option('format')} takes cf32, cf64, ci8, cu8, ci16, "
            "cu16, ci24, ci32 or cu32, with _be for big-endian"
        )
    if how.skip_bytes and how.skip_bytes >= size:
        raise InputError(f"--skip-bytes {how.skip_bytes} leaves nothing of {path} ({size} bytes)")
    channels = how.channels or 1
    if how.frame_samples:
        frame_bytes = how.skip_bytes + how.frame_samples * datatype.stride(channels)
        if size % frame_bytes:
            raise InputError(
                f"{path} is truncated, or its frames are not {frame_bytes} bytes long: see "
                f"--skip-bytes, --frame-samples and {how.channels_option}"
            )
        frames, each = size // frame_bytes, how.frame_samples
    else:
        advice = "" if how.is_pilots else "; if it has a header, give --skip-bytes"
        each = whole_samples(path, size - how.skip_bytes, datatype, channels, advice)
        frames, frame_bytes = 1, size
    layout = "one after another" if how.planar else "interleaved (or else give --planar)"
    how.remarks.notes.append(
        f"Took {path} as raw {datatype.name}"
        + (f" with {channels} channels, {layout}" if channels > 1 else " with one channel")
        + ("." if how.channels else f"; {how.channels_option} gives their number.")
    )
    starts = range(0, frames * each, each or 1)
    fetch = binary_fetch(
        path,
        datatype,
        channels,
        starts,
        lambda frame: frame * frame_bytes + how.skip_bytes,
        each if how.planar else None,
    )
    is_real = datatype.rails == 1
    return Source(str(path), channels, frames * each, fetch, breaks=starts[1:], is_real=is_real)
