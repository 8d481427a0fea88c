"""Whether an array's two chips count their samples together."""

from collections.abc import Iterator

import numpy as np

from controller.checks.calibrating import Soundings
from controller.checks.diagnosis import Finding, heard_antennas
from controller.receiver.smoothing import best_delay

# Indoor paths differ by tens of nanoseconds, and a sample lasts hundreds.
_SKEWED_SAMPLES = 0.5


def judge_skew(soundings: Soundings, antennas: int) -> Iterator[Finding]:
    """The second chip's delay against the first's: the median over frames and receivers."""
    half, sending, receiving = antennas // 2, [], []
    for _, heard in soundings:
        for name, got in heard.receptions.items():
            if {antenna // half for antenna in heard_antennas(got)} == {0, 1}:
                sending.append(best_delay(got.gains[:, half:]) - best_delay(got.gains[:, :half]))
            if name == "array":
                receiving.append(best_delay(got.gains[half:]) - best_delay(got.gains[:half]))
    if not sending:
        yield Finding("warn", "chips", "their skew was not measured, as nobody hears both")
        return
    ways = {"sending": sending, "receiving": receiving}
    skews = {way: abs(float(np.median(delays))) for way, delays in ways.items() if delays}
    text = "skew in samples: " + ", ".join(f"{skew:.1f} {way}" for way, skew in skews.items())
    if max(skews.values()) < _SKEWED_SAMPLES:
        yield Finding("ok", "chips", text)
    else:
        remedy = "the multichip sync did not hold; try again, then power-cycle the board"
        yield Finding("FAIL", "chips", f"{text}; {remedy}")
