"""Runs what is left of a sweep, and writes its tables and plots."""

from collections.abc import Callable, Iterator
from pathlib import Path

from controller.beamforming.designs import DESIGNS
from controller.experiments.sweep.draws import Row, Task
from controller.experiments.sweep.journal import Journal, Key
from controller.experiments.sweep.plots import save_plots
from controller.experiments.sweep.spec import Sweep
from controller.experiments.sweep.table import Table
from controller.experiments.sweep.workers import Workers
from controller.loop.session import Backend
from controller.settings.model import Settings

RESULTS, SUMMARY, PLOT = "results.csv", "summary.csv", "plot.png"
# Part of the journal's format: enough to hide a task's cost, little to lose in a kill.
_BATCH_DRAWS = 25


class SweepRun:
    def __init__(self, sweep: Sweep, folder: Path) -> None:
        self._sweep, self._folder = sweep, folder
        self._journal = Journal(folder, sweep)
        self.close = self._journal.close
        self.total = len(sweep.points) * sweep.spec.draws
        self.done = sum(
            len(draws) for key, draws in self._batches() if key in self._journal.settled
        )

    def work(self, workers: Workers, make_backend: Callable[[Settings], Backend]) -> Iterator[int]:
        """Gives the number of draws done, as it grows. There is one bench, so radios take turns."""
        sweep, spec = self._sweep, self._sweep.spec

        def task(point: int, draws: range) -> Task:
            settings = sweep.points[point].settings
            keep = sweep.uses_radios or settings.record.iq
            keep_in = self._folder.absolute() / "runs" / f"point{point}" if keep else None
            return Task(spec.level, settings, spec.seed, draws, make_backend, keep_in)

        tasks = ((k, task(k[0], d)) for k, d in self._batches() if k not in self._journal.settled)
        for key, rows in (Workers(None) if sweep.uses_radios else workers).run(tasks):
            self._journal.add(key, rows)
            self.done += len(rows)
            yield self.done

    def finish(self) -> Table:
        table = Table(self._sweep)
        table.fill(self._rows(), self._folder / RESULTS)
        table.write_summary(self._folder / SUMMARY)
        save_plots(table, self._folder / PLOT)
        return table

    def _batches(self) -> Iterator[tuple[Key, range]]:
        spec = self._sweep.spec
        for index, point in enumerate(self._sweep.points):
            slow = spec.level == "loop" or DESIGNS[point.settings.design.method].slow
            size = 1 if slow else _BATCH_DRAWS
            for first in range(0, spec.draws, size):
                yield (index, first), range(first, min(first + size, spec.draws))

    def _rows(self) -> Iterator[tuple[int, int, Row]]:
        for key, draws in self._batches():
            for draw, row in zip(draws, self._journal.rows(key), strict=True):
                yield key[0], draw, row
