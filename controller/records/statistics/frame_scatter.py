"""Intervals for trials that are not independent within a frame.

With embedded data each frame's threshold comes from its pilots, and their error moves all of its
trials one way. So the frame is the unit: its share of alarms is fitted by a line against its share
of H1 slots, and what the line leaves has the deviation s. A figure that weights frame f by w_f then
has the deviation s·√(Σ w_f²).
"""

import math

import numpy as np

from controller.detection.intervals import student_half_width

_MOST_DEVIATION = 0.5  # of a share


class FrameScatter:
    def __init__(self) -> None:
        self._shares = np.zeros((3, 3))  # Σ v·vᵀ, with v = (1, share of H1, share of alarms)
        self._trials = np.zeros((2, 2))  # likewise, with v = (H0 trials, H1 trials)

    def add(self, trials_h0: int, trials_h1: int, alarms: int) -> None:
        if trials := trials_h0 + trials_h1:
            shares, counts = (1, trials_h1 / trials, alarms / trials), (trials_h0, trials_h1)
            self._shares += np.outer(shares, shares)
            self._trials += np.outer(counts, counts)

    def half_width(self, weight_h0: float, weight_h1: float) -> float:
        """Of the 95% interval of a sum that gives each H0 and each H1 alarm these weights."""
        weights = np.array([weight_h0, weight_h1])
        spread = math.sqrt(max(weights @ self._trials @ weights, 0))
        if (freedom := round(self._shares[0, 0]) - 2) < 1:
            return 2 * _MOST_DEVIATION * spread
        crossed = self._shares[:2, 2]
        left = self._shares[2, 2] - crossed @ np.linalg.pinv(self._shares[:2, :2]) @ crossed
        deviation = math.sqrt(max(left, 0) / freedom)
        return student_half_width(deviation, freedom + 1) * math.sqrt(freedom + 1) * spread
