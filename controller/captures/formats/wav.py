"""WAV, as SDR#, SDRangel and sound cards write it."""

import re
import struct
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from controller.captures.formats.headers import Header, cut_short, open_behind
from controller.captures.formats.source import Reading, Source
from controller.files.arrays import reading

_MOST_CHUNKS = 1000
_INTEGERS, _FLOATS, _EXTENSIBLE = 1, 3, 0xFFFE
_SIZE_ELSEWHERE = 0xFFFFFFFF


def is_wav(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(12)
    return head[:4] in (b"RIFF", b"RIFX", b"RF64") and head[8:] == b"WAVE"


def open_wav(path: Path, how: Reading, stack: ExitStack) -> Source:
    import soundfile

    if (header := _header_of(path)) and header.size == 0:
        source = open_behind(path, header, how)
        return replace(source, looks_like_iq=header.channels == 2)
    wav = stack.enter_context(soundfile.SoundFile(stack.enter_context(path.open("rb"))))
    if header and header.offset + (header.size or 0) > path.stat().st_size:
        how.remarks.warnings.append(cut_short(path, wav.frames))

    def fetch(window: slice) -> np.ndarray:
        with reading(path):
            wav.seek(window.start)
            return wav.read(window.stop - window.start, always_2d=True).T

    return Source(
        str(path),
        wav.channels,
        wav.frames,
        fetch,
        float(wav.samplerate),
        "the WAV header",
        is_real=True,
        looks_like_iq=wav.channels == 2,
    )


def _header_of(path: Path) -> Header | None:
    """For plain samples. libsndfile takes a file that was never closed for an empty one."""
    with path.open("rb") as file:
        order, long_size, form = "><"[file.read(12)[:4] != b"RIFX"], _SIZE_ELSEWHERE, b""
        for _ in range(_MOST_CHUNKS):
            if len(head := file.read(8)) < 8:
                return None
            name, size = struct.unpack(f"{order}4sI", head)
            if name == b"data":
                break
            body = file.read(min(size, 40))
            file.seek(size + size % 2 - len(body), 1)
            if name == b"ds64" and len(body) >= 16:
                long_size = int.from_bytes(body[8:16], "little")
            form = body if name == b"fmt " else form
        offset, following = file.tell(), file.read(4)
    if name != b"data" or len(form) < 16 or (not size and re.fullmatch(rb"LIST|id3 ", following)):
        return None
    kind, channels, rate_hz, _, _, bits = struct.unpack_from(f"{order}HHIIHH", form)
    if kind == _EXTENSIBLE and len(form) >= 26:
        (kind,) = struct.unpack_from(f"{order}H", form, 24)
    if kind not in (_INTEGERS, _FLOATS):
        return None
    datatype = f"r{'f' if kind == _FLOATS else 'u' if bits == 8 else 'i'}{bits}"
    size = long_size if size == _SIZE_ELSEWHERE else size
    return Header("WAV", datatype + "_be" * (order == ">"), offset, size, rate_hz, channels)
