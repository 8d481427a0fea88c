"""Running figures that take the same memory however long the run."""

import math
from collections import Counter
from dataclasses import dataclass, field

from controller.detection import intervals, theory
from controller.measurement.figures import Trials
from controller.records.cycle import WardenFigures


@dataclass
class Mean:
    count: int = 0
    _mean: float = 0.0
    _squares: float = 0.0

    def add(self, value: float | None) -> None:
        if value is not None:
            self.count += 1
            step = value - self._mean
            self._mean += step / self.count
            self._squares += step * (value - self._mean)

    @property
    def value(self) -> float | None:
        return self._mean if self.count else None

    def with_interval(self, name: str) -> dict[str, float | None]:
        """The mean and its 95% interval, taking the values as independent."""
        low = high = None
        if self.count > 1:
            from scipy.special import stdtrit

            error = math.sqrt(self._squares / (self.count - 1) / self.count)
            half = float(stdtrit(self.count - 1, 0.975)) * error
            low, high = self._mean - half, self._mean + half
        return {name: self.value, f"{name}_low": low, f"{name}_high": high}


@dataclass
class Median:
    """Of values rounded to three digits."""

    _counts: Counter[float] = field(default_factory=Counter)

    def add(self, value: float | None) -> None:
        if value is not None:
            self._counts[float(f"{value:.3g}")] += 1

    @property
    def value(self) -> float | None:
        left = self._counts.total() / 2
        for value in sorted(self._counts):
            left -= self._counts[value]
            if left <= 0:
                return value
        return None


@dataclass
class WardenTally:
    trials_h0: int = 0
    trials_h1: int = 0
    false_alarms: int = 0
    misses: int = 0
    _predicted: Mean = field(default_factory=Mean)
    _distance: float = 0.0

    def add(self, trials: Trials) -> None:
        self.trials_h0 += trials.trials_h0
        self.trials_h1 += trials.trials_h1
        self.false_alarms += trials.false_alarms
        self.misses += trials.misses
        self._predicted.add(trials.xi_predicted)
        carrying_data = trials.trials_h1 * trials.samples
        self._distance += theory.bhattacharyya_distance(trials.excess_predicted, carrying_data)

    def figures(self, epsilon: float) -> WardenFigures:
        if not (self.trials_h0 and self.trials_h1):
            return WardenFigures(trials_h0=self.trials_h0, trials_h1=self.trials_h1)
        alarms, misses = (self.false_alarms, self.trials_h0), (self.misses, self.trials_h1)
        p_fa, p_md = self.false_alarms / self.trials_h0, self.misses / self.trials_h1
        p_fa_low, p_fa_high = intervals.wilson(*alarms)
        p_md_low, p_md_high = intervals.wilson(*misses)
        xi_low, xi_high = intervals.sum_interval(alarms, misses)
        return WardenFigures(
            trials_h0=self.trials_h0,
            trials_h1=self.trials_h1,
            p_fa=p_fa,
            p_fa_low=p_fa_low,
            p_fa_high=p_fa_high,
            p_md=p_md,
            p_md_low=p_md_low,
            p_md_high=p_md_high,
            xi=p_fa + p_md,
            xi_low=xi_low,
            xi_high=xi_high,
            xi_predicted=self._predicted.value,
            xi_pooled_predicted=theory.pooled_detection_error(self._distance),
            verdict=intervals.verdict(xi_low, xi_high, epsilon),
        )
