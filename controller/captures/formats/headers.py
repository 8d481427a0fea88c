"""Instruments' files that hold plain samples behind a header: SDRangel, Midas BLUE and iq.tar."""

import math
import re
import struct
import tarfile
import zlib
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from controller.captures.formats.binary import Datatype, binary_fetch
from controller.captures.formats.source import Reading, Source
from controller.errors import InputError

_SDRIQ = struct.Struct("<IQQIII")  # rate, carrier, time, bits, filler, and the CRC of those
_BLUE_BYTES = 512
_BLUE_RAILS = {"B": "i8", "I": "i16", "L": "i32", "F": "f32", "D": "f64"}
_TAR_RAILS = {"int8": "i8", "int16": "i16", "int32": "i32", "float32": "f32", "float64": "f64"}
_MAX_XML_BYTES = 16 << 20


class Header(NamedTuple):
    maker: str
    datatype: str
    offset: int
    size: int | None  # of the samples in bytes, where it is stated
    sample_rate_hz: float
    channels: int = 1
    scale: float = 1.0  # on top of an integer's full scale


def header_of(path: Path) -> Header | None:
    with path.open("rb") as file:
        head = file.read(_BLUE_BYTES)
    if head.startswith(b"BLUE") and head[4:8] in (b"EEEI", b"IEEE"):
        return _blue(path, head)
    if path.name.lower().endswith(".iq.tar"):
        return _iq_tar(path)
    is_named = path.suffix.lower() == ".sdriq"
    if len(head) >= _SDRIQ.size:
        rate_hz, _, _, bits, _, crc = _SDRIQ.unpack_from(head)
        if bits in (16, 24) and crc == zlib.crc32(head[: _SDRIQ.size - 4]):
            datatype, scale = ("ci16", 1.0) if bits == 16 else ("ci32", 256.0)
            return Header("SDRangel", datatype, _SDRIQ.size, None, rate_hz, scale=scale)
    if is_named:
        raise InputError(
            f"the header of {path} fails its checksum; SDRangel's rescuesdriq writes a new one"
        )
    return None


def open_behind(path: Path, header: Header, how: Reading) -> Source:
    """It takes the samples that are there, also in a file that was cut short or never closed."""
    datatype = Datatype.named(header.datatype)
    if not datatype or header.channels < 1:
        raise InputError(f"{path} is damaged, or its samples are of a kind that cannot be read")
    stride, size = datatype.stride(header.channels), max(path.stat().st_size - header.offset, 0)
    length = min(size, header.size or size) // stride
    if header.size == 0:
        how.remarks.notes.append(
            f"{path} was never closed: its header says that it is empty, but {length:,} samples "
            "follow, and they were read."
        )
    elif (header.size or 0) > size or (header.size is None and size % stride):
        how.remarks.warnings.append(cut_short(path, length))
    fetch = binary_fetch(path, datatype, header.channels, [0], lambda _: header.offset)
    source = Source(
        str(path),
        header.channels,
        length,
        lambda window: fetch(window) * header.scale,
        is_real=datatype.rails == 1,
    )
    if not 1 <= header.sample_rate_hz < math.inf:
        return source
    rate_hz = float(f"{header.sample_rate_hz:.12g}")
    return replace(source, sample_rate_hz=rate_hz, rate_from=f"the {header.maker} header")


def cut_short(path: Path, samples: int) -> str:
    return f"{path} is truncated, or was never closed: it ends after {samples:,} samples"


def _blue(path: Path, head: bytes) -> Header:
    order = "<" if head[4:8] == b"EEEI" else ">"
    (detached,) = struct.unpack_from(f"{order}i", head, 12)
    offset, size, kind, letters = struct.unpack_from(f"{order}ddi2s", head, 32)
    (period_s,) = struct.unpack_from(f"{order}d", head, 264)
    mode, rail = letters.decode("latin-1")
    if detached or kind // 1000 != 1 or mode not in "CS" or rail not in _BLUE_RAILS:
        raise InputError(f"{path} is a BLUE file, but not a type 1000 one with its own samples")
    datatype = f"{'c' if mode == 'C' else 'r'}{_BLUE_RAILS[rail]}{'_be' * (head[8:12] == b'IEEE')}"
    return Header("BLUE", datatype, int(offset), int(size), 1 / period_s if period_s else 0.0)


def _iq_tar(path: Path) -> Header:
    """Rohde & Schwarz's. Its values are in volts."""
    with tarfile.open(path, "r:") as archive:
        members = [archive.next() for _ in range(3)]  # the XML, the samples and a style sheet
        files = {Path(m.name).name: m for m in members if m and m.isfile()}
        described = next((m for name, m in files.items() if name.lower().endswith(".xml")), None)
        file = described and archive.extractfile(described)
        text = file.read(_MAX_XML_BYTES).decode(errors="replace") if file else ""

    def field(name: str, default: str = "") -> str:
        found = re.search(rf"<{name}(?: [^>]*)?>([^<]*)<", text)
        return found[1].strip() if found else default

    data, rail = files.get(field("DataFilename")), _TAR_RAILS.get(field("DataType"))
    if not (data and rail and field("Format") in ("complex", "real")):
        raise InputError(f"{path} is damaged, or holds neither complex nor real samples")
    full_scale = 2.0 ** (int(rail[1:]) - 1) if rail[0] == "i" else 1.0
    return Header(
        "iq.tar",
        field("Format")[0] + rail,
        data.offset_data,
        data.size,
        float(field("Clock", "0")),
        int(field("NumberOfChannels", "1")),
        float(field("ScalingFactor", "1")) * full_scale,
    )
