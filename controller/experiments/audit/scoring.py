"""A detector's ξ over pairs of runs. Nothing scores a pair that it learnt from.

A detector that picks among statistics errs less than a fair coin far more often than a binomial
allows, even with cross-validation. So the whole procedure is also run with the two runs of random
pairs swapped, which shows what luck alone gives. Arrays of runs are (pairs, 2, ...), idle first.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammaln

from controller.detection.intervals import Z95

FOLDS, SWAPS = 10, 499
FALSE_ALARM = 0.04  # of a whole audit, over all its detectors and listeners
_POWER = 0.8  # with which a leak must be caught, to count as one that the audit could show
# A detector must first find its statistic and its threshold. With planted Gaussian leaks, that
# raised its ξ by up to this much over the root of the pairs.
_LEARNING_COST = 0.55
# (training values, their labels as ±1 in each labelling, held-out values) -> the scores of those,
# as (labellings, held-out runs), positive for sending. Values are (runs, statistics).
Trainer = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


def labellings(pairs: int) -> np.ndarray:
    """(1 + swaps, pairs, 2) of ±1, with 1 for sending. The first is the true one."""
    signs = np.random.default_rng(0).choice(np.array([1, -1], np.int8), (1 + SWAPS, pairs))
    signs[0] = 1
    return np.stack([-signs, signs], axis=2)


def cross_validated(runs: np.ndarray, labels: np.ndarray, train: Trainer) -> np.ndarray:
    """Each run's score in each labelling, by a detector that never saw its pair."""
    folds, scores = np.arange(len(runs)) % FOLDS, np.zeros(labels.shape)
    for held in (folds == fold for fold in np.unique(folds)):
        known, unknown = (runs[part].reshape(-1, runs.shape[2]) for part in (~held, held))
        found = train(known, labels[:, ~held].reshape(len(labels), -1), unknown)
        scores[:, held] = found.reshape(len(labels), -1, 2)
    return scores


def best_threshold(values: np.ndarray, labels: np.ndarray, held: np.ndarray) -> np.ndarray:
    """The statistic, sign and threshold with the fewest errors; of equals, the widest margin."""
    order = np.argsort(values, axis=0, kind="stable")
    ranked = np.take_along_axis(values, order, axis=0)
    spreads = ranked[-1] - ranked[0] + 1e-300
    gaps = (np.diff(ranked, axis=0) / spreads).astype(np.float32)
    gains = -labels[:, order[:-1]].cumsum(axis=1, dtype=np.int16)  # of calling all above a cut H1
    merits = ((np.abs(gains) + gaps / 2) * (gaps > 0)).reshape(len(labels), -1)
    cuts, chosen = np.divmod(merits.argmax(axis=1), values.shape[1])
    signs = np.sign(gains[np.arange(len(labels)), cuts, chosen]) * (gaps[cuts, chosen] > 0)
    thresholds = (ranked[cuts, chosen] + ranked[cuts + 1, chosen]) / 2
    with np.errstate(over="ignore"):
        return (signs * (held[:, chosen] - thresholds) / spreads[chosen]).T


def kernel_ridge(values: np.ndarray, labels: np.ndarray, held: np.ndarray) -> np.ndarray:
    """With a Gaussian kernel, on the statistics' ranks. One fit serves every labelling."""
    from sklearn.kernel_ridge import KernelRidge

    def ranks(runs: np.ndarray) -> np.ndarray:
        """From 0 to 2, so that two runs lie about 2/3 apart in the square, for each statistic."""
        ends = [
            [np.searchsorted(known, own, side) for known, own in zip(ranked.T, runs.T, strict=True)]
            for side in ("left", "right")
        ]
        return np.sum(ends, axis=0).T / len(values)

    ranked = np.sort(values, axis=0)
    model = KernelRidge(alpha=0.3, kernel="rbf", gamma=1 / values.shape[1])
    return model.fit(ranks(values), labels.T.astype(float)).predict(ranks(held)).T


def won_and_lost(scores: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """In each labelling, the pairs with both runs judged rightly, and those with both wrongly."""
    right = (scores > 0) == (labels > 0)
    return right.all(axis=2).sum(axis=1), (~right).all(axis=2).sum(axis=1)


def deviations_under(xi: float, won: Any, lost: Any, pairs: int) -> Any:
    """By how many the measured ξ, 1 − (won − lost)/pairs, lies under this true one (Tango)."""
    gain = 1 - xi
    middle = (2 * pairs - won + lost) * gain - won - lost
    root = np.sqrt(np.maximum(middle**2 + 8 * pairs * lost * gain * (1 - gain), 0))
    losing = (root - middle) / (4 * pairs)  # the likeliest chance of a lost pair
    variance = pairs * (2 * losing + gain * (1 - gain))
    return (won - lost - pairs * gain) / np.sqrt(np.maximum(variance, 1e-12))


def interval(won: np.ndarray, lost: np.ndarray, pairs: int) -> tuple[float, float]:
    """95% limits on ξ. They are widened where the swapped labellings vary more than a binomial."""
    by_luck = deviations_under(1.0, won[1:], lost[1:], pairs)
    measured, edge = 1 - (won[0] - lost[0]) / pairs, 1e-9

    def end(side: int, bound: float) -> float:
        # Each side has its own: a telling statistic under swapped labels is often all wrong.
        deviations = max(Z95, float(np.quantile(side * by_luck, 0.975)) if len(by_luck) else 0)

        def short_of(xi: float) -> float:
            return deviations - side * deviations_under(xi, won[0], lost[0], pairs)

        return round(bound if short_of(bound) > 0 else brentq(short_of, measured, bound), 6)

    return end(-1, edge), end(1, 2 - edge)


def bar_for(deviations: np.ndarray) -> float:
    """What a detector must pass, from every detector's deviations (detectors, labellings).

    The luckiest detector passes it in no more than `FALSE_ALARM` of the swapped labellings.
    """
    luckiest = np.sort(deviations[:, 1:].max(axis=0))
    return max(Z95, float(luckiest[-int(FALSE_ALARM * (1 + SWAPS))]))


def detectable_xi(pairs: int, limit: float, bar: float) -> float | None:
    """The highest ξ that passes the bar four times in five, if a pair's errors are independent."""
    won, lost = np.nonzero(np.add.outer(*[np.arange(pairs + 1)] * 2) <= pairs)
    caught = deviations_under(limit, won, lost, pairs) > bar
    if not caught.any():
        return None
    counts = np.array([won, lost, pairs - won - lost])[:, caught]
    log_ways = gammaln(pairs + 1) - gammaln(counts + 1).sum(axis=0)

    def power_to_spare(xi: float) -> float:
        chances = np.array([(1 - xi / 2) ** 2, (xi / 2) ** 2, xi * (1 - xi / 2)])
        return float(np.exp(log_ways + np.log(chances) @ counts).sum()) - _POWER

    known = float(brentq(power_to_spare, 1e-9, 1))
    return max(known - _LEARNING_COST / pairs**0.5, known / 2)
