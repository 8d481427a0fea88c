"""How many more trials would settle a verdict that theirs left undecided."""

import math

from controller.detection.intervals import Z95

_BAD_LUCK_DEVIATIONS = 2.0  # allowed for, in the trials still to come


def growth_needed(
    xi: float, half_width: float, xi_expected: float, limit: float, most: float
) -> float | None:
    """The factor k on the trials that brings their whole interval to one side of the limit.

    The same seed repeats the trials so far, so the new ξ is their mean with k − 1 times as many at
    the expected ξ. Its interval narrows by √k. None if k would pass `most`.
    """
    k = 2.0
    while k <= most:
        margin = (1 + _BAD_LUCK_DEVIATIONS / Z95 * math.sqrt(1 - 1 / k)) * half_width / math.sqrt(k)
        if abs((xi + (k - 1) * xi_expected) / k - limit) >= margin:
            return k
        k *= 1.1
    return None
