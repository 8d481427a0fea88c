"""A sweep's results: every draw, and each point's means."""

from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from scipy.special import stdtrit

from controller.experiments.sweep.draws import Row
from controller.experiments.sweep.spec import Sweep
from controller.files.tables import write_csv


def mean_with_band(values: np.ndarray) -> tuple[float, float, float]:
    """Over the draws that have a figure, with Student's 95% interval. NaN where there is none."""
    known = values[np.isfinite(values)]
    if len(known) < 2:
        return (float(known[0]) if len(known) else np.nan), np.nan, np.nan
    half = stdtrit(len(known) - 1, 0.975) * known.std(ddof=1) / len(known) ** 0.5
    return float(known.mean()), float(known.mean() - half), float(known.mean() + half)


class Table:
    def __init__(self, sweep: Sweep) -> None:
        self.sweep = sweep
        shape = len(sweep.points), sweep.spec.draws
        self.values = {metric: np.full(shape, np.nan) for metric in sweep.metrics}
        self.statuses: list[Counter[str]] = [Counter() for _ in sweep.points]
        self.first_failure: str | None = None

    def fill(self, rows: Iterable[tuple[int, int, Row]], path: Path) -> None:
        """Takes (point, draw, row), and writes one line for each."""
        columns = [*self.sweep.axes, "draw", "status", *self.sweep.metrics, "reason"]
        write_csv(path, columns, (self._take(*row) for row in rows))

    def count(self, status: str) -> int:
        return sum(statuses[status] for statuses in self.statuses)

    def write_summary(self, path: Path) -> None:
        rows = list(self._summary_rows())
        write_csv(path, list(rows[0]), rows)

    def _take(self, point: int, draw: int, row: Row) -> Row:
        self.statuses[point][row["status"]] += 1
        if row["status"] == "failed":
            self.first_failure = self.first_failure or row["reason"]
        for metric, values in self.values.items():
            values[point, draw] = row.get(metric)
        return self.sweep.points[point].labels | {"draw": draw} | row

    def _summary_rows(self) -> Iterator[Row]:
        for index, (point, statuses) in enumerate(
            zip(self.sweep.points, self.statuses, strict=True)
        ):
            row = point.labels | {"draws": statuses.total()}
            row |= {status: statuses[status] for status in ("infeasible", "failed")}
            for metric, values in self.values.items():
                names = metric, f"{metric}_low", f"{metric}_high"
                row |= zip(names, mean_with_band(values[index]), strict=True)
            yield row
