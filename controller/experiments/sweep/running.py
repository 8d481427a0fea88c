"""Runs what is left of a sweep, and writes its tables and plots."""

from collections.abc import Callable, Iterator
from pathlib import Path

from controller.beamforming.designs import DESIGNS
from controller.errors import InputError
from controller.experiments.sweep.design_draws import completed
from controller.experiments.sweep.draws import Task, run_task
from controller.experiments.sweep.journal import Journal, Key
from controller.experiments.sweep.manifest import check_folder
from controller.experiments.sweep.metrics import Row
from controller.experiments.sweep.spec import Sweep
from controller.experiments.sweep.table import Table
from controller.experiments.workers import Workers
from controller.loop.session import Backend
from controller.plugins.registry import PLUGINS, WARDEN
from controller.plugins.transfer import PackedPlugins, pack
from controller.settings.model import Settings

RESULTS, SUMMARY, PLOT = "results.csv", "summary.csv", "plot.png"
# Part of the journal's format: enough to hide a task's cost, little to lose in a kill.
_BATCH_DRAWS = 25
_TASK_DRAWS = 100  # whole batches go to a worker together, since he solves them as one
Batch = tuple[Key, range]
MakeBackend = Callable[[Settings], Backend]


def check_can_run(
    sweep: Sweep, folder: Path, scheduler: str | None, make_backend: MakeBackend
) -> None:
    """Refuses what it can before any work, and before the folder is made."""
    check_folder(folder, sweep)
    if sweep.uses_radios:
        if scheduler:
            raise InputError("a sweep on radios runs here, one point at a time; drop --scheduler")
        make_backend(sweep.points[0].settings).testbed.close()  # a missing URI


class SweepRun:
    def __init__(self, sweep: Sweep, folder: Path) -> None:
        self._sweep, self._folder = sweep, folder
        self._journal = Journal(folder, sweep)
        self.close = self._journal.close
        self.total = len(sweep.points) * sweep.spec.draws
        self.done = self.total - sum(len(draws) for _, draws in self._left())

    def work(
        self, workers: Workers, make_backend: MakeBackend, publish: bool = True
    ) -> Iterator[int]:
        """Gives the number of draws done, as it grows. There is one bench, so radios take turns."""
        sweep, spec = self._sweep, self._sweep.spec
        if sweep.uses_radios:
            workers = Workers(None)
        plugins, publish = self._packed_plugins(workers), publish and sweep.uses_radios

        def task(point: int, draws: range) -> Task:
            settings = sweep.points[point].settings
            keep = sweep.uses_radios or settings.record.iq
            keep_in = self._folder.absolute() / "runs" / f"point{point}" if keep else None
            return Task(
                spec.level,
                settings,
                spec.seed,
                draws,
                make_backend,
                keep_in,
                plugins,
                publish,
                sweep.points[point].size,
            )

        tasks = ((run, task(run[0][0][0], _joined(run))) for run in self._runs_left())
        for run, rows in workers.run(run_task, tasks):
            first = run[0][1].start
            for key, draws in run:
                self._journal.add(key, rows[draws.start - first : draws.stop - first])
                self.done += len(draws)
                yield self.done

    def finish(self, plot: bool = True) -> Table:
        table = Table(self._sweep)
        table.fill(self._rows(), self._folder / RESULTS)
        table.write_summary(self._folder / SUMMARY)
        if plot:
            from controller.experiments.sweep.plots import save_plots

            save_plots(table, self._folder / PLOT)
        return table

    def _packed_plugins(self, workers: Workers) -> PackedPlugins | None:
        """The loop measures every warden, whichever the settings name."""
        if workers.executor is None:
            return None
        wardens = [one for one in PLUGINS.values() if one.kind == WARDEN]
        return pack(self._sweep.plugins_named + wardens * (self._sweep.spec.level != "design"))

    def _batches(self) -> Iterator[Batch]:
        spec = self._sweep.spec
        for index, point in enumerate(self._sweep.points):
            slow = spec.level != "design" or DESIGNS[point.settings.design.method].slow
            size = 1 if slow else _BATCH_DRAWS
            for first in range(0, spec.draws, size):
                yield (index, first), range(first, min(first + size, spec.draws))

    def _left(self) -> Iterator[Batch]:
        for key, draws in self._batches():
            if left := draws[self._journal.kept.get(key, 0) :]:
                yield key, left

    def _runs_left(self) -> Iterator[tuple[Batch, ...]]:
        """Unbroken runs of batches of one point. A draw of a slow kind goes alone."""
        run: list[Batch] = []
        for key, draws in self._left():
            follows = run and run[-1][0][0] == key[0] and run[-1][1].stop == draws.start
            if run and not (follows and len(run[-1][1]) > 1 and draws.start % _TASK_DRAWS):
                yield tuple(run)
                run = []
            run.append((key, draws))
        if run:
            yield tuple(run)

    def _rows(self) -> Iterator[tuple[int, int, Row]]:
        is_design = self._sweep.spec.level == "design"
        for key, draws in self._batches():
            settings = self._sweep.points[key[0]].settings
            for draw, row in zip(draws, self._journal.rows(key)[: len(draws)], strict=True):
                yield key[0], draw, completed(row, settings) if is_design else row


def _joined(run: tuple[Batch, ...]) -> range:
    return range(run[0][1].start, run[-1][1].stop)
