"""A detector's ξ over pairs of runs. Nothing scores a pair that it learnt from."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammaln, ndtri

_FOLDS = 10
_TREES = 40
FALSE_ALARM = 0.05  # of a whole audit, over all its detectors and listeners
_POWER = 0.8  # with which a leak must be caught, to count as one that the audit could show
# From training pairs (pairs, 2, statistics), idle first, to a score that is positive for sending.
Trainer = Callable[[np.ndarray], Callable[[np.ndarray], np.ndarray]]


class Tally(NamedTuple):
    """ξ = 1 − (won − lost)/pairs. In the other pairs, both runs got the same answer."""

    won: int  # pairs in which both runs were judged rightly
    lost: int  # and both wrongly
    pairs: int

    @property
    def xi(self) -> float:
        return 1 - (self.won - self.lost) / self.pairs

    def interval(self, risk: float) -> tuple[float, float]:
        """Tango's score interval for paired proportions, with `risk` over both ends."""
        deviations, edge = -float(ndtri(risk / 2)), 1e-9

        def end(side: int, bound: float) -> float:
            def beyond(xi: float) -> float:
                return side * deviations - self.deviations_under(xi)

            return bound if side * beyond(bound) > 0 else brentq(beyond, self.xi, bound)

        return round(end(-1, edge), 6), round(end(1, 2 - edge), 6)

    def deviations_under(self, xi: float) -> float:
        """By how many the measured ξ lies under this true one."""
        gain = 1 - xi
        middle = (2 * self.pairs - self.won + self.lost) * gain - self.won - self.lost
        root = math.sqrt(max(middle**2 + 8 * self.pairs * self.lost * gain * (1 - gain), 0))
        losing = (root - middle) / (4 * self.pairs)  # the likeliest chance of a lost pair
        variance = self.pairs * (2 * losing + gain * (1 - gain))
        return (self.won - self.lost - self.pairs * gain) / math.sqrt(max(variance, 1e-12))

    def is_under(self, limit: float, detectors: int) -> bool:
        """Whether ξ lies under the limit, when so many detectors each had a try."""
        return self.deviations_under(limit) > -ndtri(FALSE_ALARM / 2 / detectors)


def cross_validated(runs: np.ndarray, train: Trainer) -> np.ndarray:
    """(pairs, 2): each run's score, by a detector that never saw its pair."""
    folds, scores = np.arange(len(runs)) % _FOLDS, np.zeros(runs.shape[:2])
    for fold in np.unique(folds):
        held = runs[folds == fold]
        scores[folds == fold] = train(runs[folds != fold])(held.reshape(-1, held.shape[2])).reshape(
            -1, 2
        )
    return scores


def tally_of(scores: np.ndarray) -> Tally:
    alarm, detection = (scores > 0).T
    return Tally(int(np.sum(detection & ~alarm)), int(np.sum(alarm & ~detection)), len(scores))


def best_threshold(runs: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """The statistic, sign and threshold with the fewest errors; of equals, the widest margin."""
    values, signs = runs.reshape(-1, runs.shape[2]), np.tile([-1, 1], len(runs))
    order = np.argsort(values, axis=0, kind="stable")
    ranked = np.take_along_axis(values, order, axis=0)
    spreads = (ranked[-1] - ranked[0]) + 1e-300
    gaps, gains = np.diff(ranked, axis=0) / spreads, -signs[order].cumsum(axis=0)[:-1]
    merits = np.where(gaps > 0, np.abs(gains) + gaps / 2, 0)
    cut, chosen = np.unravel_index(merits.argmax(), merits.shape)
    threshold = ranked[cut : cut + 2, chosen].mean()
    sign = np.sign(gains[cut, chosen]) * (merits[cut, chosen] > 0)
    return lambda held: sign * (held[:, chosen] - threshold) / spreads[chosen]


def random_forest(runs: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    from sklearn.ensemble import ExtraTreesClassifier

    values = runs.reshape(-1, runs.shape[2]).clip(-1e30, 1e30)
    forest = ExtraTreesClassifier(_TREES, max_features=0.3, min_samples_leaf=2, random_state=0)
    forest.fit(values, np.tile([0, 1], len(runs)))
    return lambda held: forest.predict_proba(held.clip(-1e30, 1e30))[:, 1] - 0.5


def detectable_xi(pairs: int, limit: float, detectors: int) -> float | None:
    """The highest ξ that would be caught four times in five, if a pair's errors are independent."""
    outcomes = [
        (won, lost)
        for won in range(pairs + 1)
        for lost in range(min(won, pairs - won) + 1)
        if Tally(won, lost, pairs).is_under(limit, detectors)
    ]
    if not outcomes:
        return None
    won, lost = np.array(outcomes).T
    counts = np.array([won, lost, pairs - won - lost])
    log_ways = gammaln(pairs + 1) - gammaln(counts + 1).sum(axis=0)

    def power_to_spare(xi: float) -> float:
        chances = np.array([(1 - xi / 2) ** 2, (xi / 2) ** 2, xi * (1 - xi / 2)])
        return float(np.exp(log_ways + np.log(chances) @ counts).sum()) - _POWER

    return float(brentq(power_to_spare, 1e-9, 1))
