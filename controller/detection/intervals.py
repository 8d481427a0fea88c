"""95% intervals for counted errors and for means."""

import math

from scipy.special import bdtrc, stdtrit

Z95 = 1.959964


def wilson(errors: int, trials: int) -> tuple[float, float]:
    middle = (errors + Z95**2 / 2) / (trials + Z95**2)
    half = Z95 * math.sqrt(errors * (trials - errors) / trials + Z95**2 / 4) / (trials + Z95**2)
    return max(0.0, middle - half), min(1.0, middle + half)


def sum_interval(*counts: tuple[int, int]) -> tuple[float, float]:
    """For a sum of shares, each as (errors, trials): Wilson intervals, joined after Newcombe."""
    shares = [errors / trials for errors, trials in counts]
    limits = [wilson(*count) for count in counts]
    below = math.hypot(*(share - low for share, (low, _) in zip(shares, limits, strict=True)))
    above = math.hypot(*(high - share for share, (_, high) in zip(shares, limits, strict=True)))
    return max(0.0, sum(shares) - below), sum(shares) + above


def student_half_width(deviation: float, count: int) -> float:
    """Of the mean of independent values with this sample deviation."""
    return float(stdtrit(count - 1, 0.975)) * deviation / math.sqrt(count)


def beyond_chance(count: int, cycles: int, allowed_share: float) -> bool:
    """Whether so many would come up in under 2.5% of runs that kept to the allowed share."""
    return count > allowed_share * cycles and bool(bdtrc(count - 1, cycles, allowed_share) < 0.025)
