"""Learns how far Willie's channel strays from its prediction, from the prediction's own misses.

Willie's excess only grows with his channel's gain. So one ellipsoid of directions, placed at the
highest likely gain, protects against every lower gain too, and gain jumps cost almost no rate.

A channel is gain·(axis + tilt), and a miss m is the tilt less the predicted one. The set is
mᴴS⁻¹m ≤ r², with the shape S and the radius r learnt apart. docs/tracker.md derives both.
"""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np
from scipy.special import fdtri, stdtrit

from controller.estimation.ellipsoids import scores, swept
from controller.estimation.smoother import Smoother
from controller.estimation.subbands import Chart
from controller.waveform.layout import SILENT_SYMBOLS, USED

MISSES_NEEDED = 5
_MIN_MEMORY = 400  # a 99% quantile then has four misses beyond it
_SHAPE_MEMORY = 100  # gives each axis of the shape to about 10%
_NOISE_MEMORY = 32  # long enough to hold a quiet frame in a busy room
# A miss this far out, in squared radii or in gain, is a new channel rather than a large error.
_SUDDEN_SCORE = 6.0
_SUDDEN_GAIN = math.log(10 ** (3 / 20))
# The share of the allowed misses that the gain may spend; the direction has the rest.
_GAIN_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class ErrorSet:
    """For each subband, the channels centre + Δ with ΔᴴE⁻¹Δ ≤ 1, and any weaker multiple."""

    centre: np.ndarray  # (subbands, antennas)
    ellipsoid: np.ndarray  # (subbands, antennas, antennas)

    def share_covered(self, nodes: np.ndarray) -> float:
        """The share of subbands in which a measured channel lies in the set at every node."""
        gain = np.sqrt(np.vecdot(self.centre, self.centre).real)[:, None]
        gains, tilts = Chart(self.centre / gain).locate(nodes)
        strongest = np.maximum(gains, gain)[..., None]
        errors = strongest * (tilts + (self.centre / gain)[:, None]) - self.centre[:, None]
        return int(np.count_nonzero(scores(self.ellipsoid, errors).max(axis=1) <= 1)) / len(gain)


class ChannelTracker:
    """Channels are (subbands, nodes, antennas)."""

    def __init__(self, first: np.ndarray, noise: float, coverage: float) -> None:
        self._risk = 1 - coverage
        self._noises = deque([noise], maxlen=_NOISE_MEMORY)
        self.restarts = 0
        self._start(first)

    def _start(self, first: np.ndarray) -> None:
        subbands, _, antennas = first.shape
        self.smoother = Smoother(first)
        self.misses = 0
        self._freedom = max(antennas - 1, 1)
        self._history = np.empty((0, 2, subbands))  # each miss's score and log gain ratio
        self._scatter = np.zeros((subbands, antennas, antennas), complex)
        self._shape = self._scatter + np.eye(antennas)
        self._radius2 = np.full(subbands, np.inf)
        self._look_ahead()

    def update(self, measured: np.ndarray, noise: float) -> None:
        self._noises.append(noise)
        gains, tilts = self._chart.locate(measured)
        miss = tilts - self._tilts
        score = np.maximum(scores(self._shape, miss).max(axis=1), 1e-14)
        gain_miss = np.log(gains.max(axis=1) / self._gain)
        memory = max(_MIN_MEMORY, round(4 / self._risk))
        self._history = np.concatenate([self._history[1 - memory :], [[score, gain_miss]]])
        self.misses += 1
        if self._is_sudden(score, gain_miss):
            self.restarts += 1
            self._start(measured)
            return
        scatter = miss.transpose(0, 2, 1) @ miss.conj() / miss.shape[1]
        self._scatter += (scatter - self._scatter) / min(self.misses, _SHAPE_MEMORY)
        self.smoother.update(measured)
        self._look_ahead()
        self._shape = self._learn_shape()
        self._radius2 = self._learn_radius2()

    @property
    def least_noise(self) -> float:
        """Willie may be quieter than measured: the lowest recent figure, less its doubt."""
        doubt = 2 / math.sqrt(SILENT_SYMBOLS * USED * len(self._noises))
        return min(self._noises) * math.exp(-doubt)

    @property
    def usual_miss(self) -> float | None:
        """The mean squared tilt by which the prediction misses. None before the first miss."""
        return float(np.trace(self._scatter.mean(axis=0)).real) if self.misses else None

    def error_set(self) -> ErrorSet | None:
        """None until there is evidence enough."""
        if self.misses < MISSES_NEEDED:
            return None
        ratios = self._history[:, 1]
        count, risk = len(ratios), self._risk * _GAIN_SHARE
        gaussian = stdtrit(count, 1 - risk) * np.sqrt(np.vecdot(ratios.T, ratios.T) / count)
        gain = self._gain * np.exp(np.maximum(gaussian, _upper_quantile(ratios, risk)))
        tilts = swept(self._shape * self._radius2[:, None, None], self._tilts)
        return ErrorSet(self._chart.axis * gain[:, None], tilts * gain[:, None, None] ** 2)

    def _look_ahead(self) -> None:
        self._chart = Chart.around(self.smoother.prediction)
        gains, self._tilts = self._chart.locate(self.smoother.prediction)
        self._gain = gains.max(axis=1)

    def _is_sudden(self, score: np.ndarray, gain_miss: np.ndarray) -> bool:
        scores = self._history[:, 0]
        median = np.partition(scores, middle := (len(scores) - 1) // 2, axis=0)[middle]
        # A low coverage has a small radius, which ordinary errors would pass many times over.
        usual = np.maximum(self._radius2, 3 * median)
        if (score > _SUDDEN_SCORE * usual).any() or np.abs(gain_miss).max() > _SUDDEN_GAIN:
            return True
        # A change among the first misses had no radius to be judged by, and would long swell it.
        return self.misses == MISSES_NEEDED and bool((scores > 100 * median).any())

    def _learn_shape(self) -> np.ndarray:
        """The misses' scatter, drawn towards a ball by as much as chance could explain.

        S = I + trust·L, as (subbands, antennas, antennas). L is the scatter across the axis, at a
        mean eigenvalue of 1, less the ball. Round misses in f dimensions give ‖L‖² ≈ (f² − 1)/n
        from n of them, and only what passes twice that is trusted. The cap of n/(n + 4f) keeps
        S well away from singular while there are few misses for each dimension.
        """
        identity = np.eye(self._scatter.shape[-1])
        across = identity - self._chart.along
        scatter = across @ self._scatter @ across
        size = scatter.trace(0, 1, 2).real / self._freedom
        lopsided = scatter / np.maximum(size, 1e-30)[:, None, None] - across
        count = min(self.misses, 2 * _SHAPE_MEMORY)
        by_chance = 2 * max(self._freedom**2 - 1, 1) / count
        seen = (np.abs(lopsided) ** 2).sum(axis=(1, 2))
        trust = np.minimum(
            np.maximum(1 - by_chance / (seen + 1e-30), 0), count / (count + 4 * self._freedom)
        )
        return identity + trust[:, None, None] * lopsided

    def _learn_radius2(self) -> np.ndarray:
        """The misses' own quantile, and while few lie beyond it at least the Gaussian bound.

        For Gaussian misses in f complex dimensions, the next score over the mean of n past ones
        follows F(2f, 2f·n). Ten scores beyond a quantile fix its share to about a third.
        """
        past, risk = self._history[:, 0], self._risk * (1 - _GAIN_SHARE)
        freedom, radius2 = 2 * self._freedom, _upper_quantile(past, risk)
        if len(past) * risk < 10:
            gaussian = fdtri(freedom, freedom * len(past), 1 - risk) * past.sum(axis=0) / len(past)
            radius2 = np.maximum(radius2, gaussian)
        # One miss outside may be the start of a trend, so the next cycle allows for another.
        return np.where(past[-1] > radius2, 1.5 * past[-1], radius2)


def _upper_quantile(values: np.ndarray, risk: float) -> np.ndarray:
    """What the next value passes with at most this chance; the largest, while they are too few."""
    rank = min(len(values), math.ceil((len(values) + 1) * (1 - risk))) - 1
    return np.partition(values, rank, axis=0)[rank]
