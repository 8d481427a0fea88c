"""Numbers as people read them."""

import math


def figure(value: float | None, digits: int = 2, unit: str = "") -> str:
    return "n/a" if value is None else f"{value:.{digits}f}{unit}"


def decibels(power_ratio: float) -> float:
    """Floored at −200 dB, since JSON has no infinity."""
    return 10 * math.log10(max(power_ratio, 1e-20))
