"""A sweep's results: every draw, and each point's means."""

import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from controller.detection.intervals import student_half_width
from controller.errors import RunError
from controller.experiments.sweep.metrics import Row
from controller.experiments.sweep.spec import Sweep
from controller.files.tables import write_csv


def mean_with_band(values: np.ndarray) -> tuple[float, float, float]:
    """Over the draws that have a figure, with Student's 95% interval. NaN where there is none."""
    known = values[np.isfinite(values)]
    if len(known) < 2:
        return (float(known[0]) if len(known) else np.nan), np.nan, np.nan
    mean, half = float(known.mean()), student_half_width(float(known.std(ddof=1)), len(known))
    return mean, mean - half, mean + half


class Table:
    """`values` holds the figures and `texts` the words, each as (points, draws)."""

    def __init__(self, sweep: Sweep) -> None:
        self.sweep = sweep
        shape = len(sweep.points), sweep.spec.draws
        self.values = {metric: np.full(shape, np.nan) for metric in sweep.metrics}
        self._verdict = ["verdict"] * (sweep.spec.level == "loop")
        self.texts = {k: np.full(shape, "", object) for k in ("status", *self._verdict, "reason")}
        self.first_failure: str | None = None

    def fill(self, rows: Iterable[tuple[int, int, Row]], path: Path) -> None:
        """Takes (point, draw, row), and writes one line for each."""
        columns = [*self.sweep.axes, "draw", "status", *self.values, *self._verdict, "reason"]
        write_csv(path, columns, (self._take(*row) for row in rows))

    def count(self, status: str) -> int:
        return int((self.texts["status"] == status).sum())

    def check_some_ran(self, name: str) -> None:
        if self.count("failed") == self.texts["status"].size:
            raise RunError(f"every draw of {name} failed: {self.first_failure}")

    def write_summary(self, path: Path) -> None:
        rows = list(self._summary_rows())
        write_csv(path, list(rows[0]), rows)

    def _take(self, point: int, draw: int, row: Row) -> Row:
        if row["status"] == "failed":
            self.first_failure = self.first_failure or row["reason"]
        for metric, values in self.values.items():
            values[point, draw] = row.get(metric)
        for name, texts in self.texts.items():
            texts[point, draw] = sys.intern(row.get(name) or "")
        return self.sweep.points[point].labels | {"draw": draw} | row

    def _summary_rows(self) -> Iterator[Row]:
        for index, point in enumerate(self.sweep.points):
            row = point.labels | {"draws": self.sweep.spec.draws}
            for status in ("infeasible", "failed"):
                row[status] = int((self.texts["status"][index] == status).sum())
            for metric, values in self.values.items():
                names = metric, f"{metric}_low", f"{metric}_high"
                row |= zip(names, mean_with_band(values[index]), strict=True)
            for verdict in ("covert", "undecided", "exposed") if self._verdict else ():
                row[f"verdict_{verdict}"] = int((self.texts["verdict"][index] == verdict).sum())
            yield row
