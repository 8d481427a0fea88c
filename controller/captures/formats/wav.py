"""WAV, as SDR#, SDRangel and sound cards write it."""

import re
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from controller.captures.formats.source import Reading, Source
from controller.files.arrays import reading


def is_wav(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(12)
    return head[:4] in (b"RIFF", b"RIFX", b"RF64") and head[8:] == b"WAVE"


def open_wav(path: Path, how: Reading, stack: ExitStack) -> Source:
    import soundfile

    wav = stack.enter_context(soundfile.SoundFile(stack.enter_context(path.open("rb"))))
    if re.search(r"^data *: \d+ \(should be", wav.extra_info, re.MULTILINE):
        how.remarks.warnings.append(
            f"{path} is truncated, or was never closed: it ends after {wav.frames:,} samples"
        )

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
