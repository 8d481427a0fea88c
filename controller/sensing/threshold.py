"""The score that noise alone passes in a given share of dwells."""

import math

from scipy.special import gammaincc


def peaks_above(
    score: float, doppler: tuple[int, float], angles: tuple[int, float], freedom: int
) -> float:
    """The mean number of noise peaks above a score u, by Rice's formula and its form for a plane.

    Each axis is given by its number of pieces and its length. A point passes u with the chance
    e^(−u), a line has √(u/π)·e^(−u) crossings for each unit of length, and a plane
    (u − ½)/π·e^(−u) peaks for each unit of area. Scores of more freedom have no second axis.
    """
    (pieces, length), (ends, width) = doppler, angles
    density = math.exp((freedom - 0.5) * math.log(score) - score - math.lgamma(freedom))
    return (
        pieces * ends * float(gammaincc(freedom, score))
        + (length * ends + pieces * width) * density / math.sqrt(math.pi)
        + length * width * (score - 0.5) / math.pi * math.exp(-score)
    )


def threshold_for(
    false_alarm: float, doppler: tuple[int, float], angles: tuple[int, float], freedom: int
) -> float:
    from scipy.optimize import brentq

    def spare(score: float) -> float:
        return peaks_above(score, doppler, angles, freedom) - false_alarm

    return float(brentq(spare, freedom + 1, 200)) if spare(freedom + 1) > 0 else freedom + 1.0
