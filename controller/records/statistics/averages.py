"""Running figures that take the same memory however long the run."""

import math
from collections import Counter
from dataclasses import dataclass, field

from controller.detection import intervals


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
            deviation = math.sqrt(self._squares / (self.count - 1))
            half = intervals.student_half_width(deviation, self.count)
            low, high = self._mean - half, self._mean + half
        return {name: self.value, f"{name}_low": low, f"{name}_high": high}


@dataclass
class Median:
    """Of values rounded to three digits."""

    _counts: Counter[float] = field(default_factory=Counter)

    def add(self, value: float | None) -> None:
        if value is not None:
            self._counts[float(f"{value:.3g}")] += 1

    def add_or_miss(self, value: float | None) -> None:
        """A missing value counts as the lowest, so that a rare one gives no median."""
        self.add(-math.inf if value is None else value)

    @property
    def value(self) -> float | None:
        left = self._counts.total() / 2
        for value in sorted(self._counts):
            left -= self._counts[value]
            if left <= 0:
                return value if value > -math.inf else None
        return None
