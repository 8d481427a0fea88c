"""Numbers as people read them."""

import math


def figure(value: float | None, digits: int = 2, unit: str = "") -> str:
    return "n/a" if value is None else f"{value:.{digits}f}{unit}"


def decibels(power_ratio: float) -> float:
    """At least −200 dB, since JSON has no infinity."""
    return 10 * math.log10(max(power_ratio, 1e-20))


def size_in_bytes(count: float) -> str:
    """Three digits, rounded down, so that a size that is said to fit does."""
    for unit, scale in (("MB", 1e6), ("kB", 1e3)):
        if count >= scale:
            step = 10 ** (math.floor(math.log10(count)) - 2)
            return f"{count // step * step / scale:g} {unit}"
    return counted(int(count), "byte")


def duration(seconds: float) -> str:
    if seconds >= 3600:
        return f"{seconds / 3600:.2g} h"
    return f"{seconds / 60:.0f} min" if seconds >= 120 else f"{max(seconds, 1):.0f} s"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
