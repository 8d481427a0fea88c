"""A sweep from Python, into arrays."""

import logging
import os
from collections.abc import Callable, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from controller.assembly.backends import make_backend
from controller.errors import nearest
from controller.experiments.sweep.running import SweepRun, check_can_run
from controller.experiments.sweep.spec import load_sweep, sweep_from
from controller.experiments.sweep.table import Table, mean_with_band
from controller.experiments.workers import open_workers
from controller.plugins.loading import load_plugins
from controller.presentation.notebook import html_table
from controller.settings.bundled import SWEEPS, find_config
from covertbeam._arguments import Folder, PathLike, plain

_SHOWN, _MOST_ROWS = ("rate_bits", "bits_per_element", "mi_bits", "xi", "exposed"), 12


class SweepResult:
    """`result["rate_bits"]` has an axis for each of `axes`, in order, and then one for the draws.

    A missing figure is NaN. `status`, `reason` and a loop's `verdict` are text.
    """

    def __init__(self, table: Table, folder: Path) -> None:
        self._table, self.folder = table, folder
        self.axes: dict[str, list[Any]] = table.sweep.axes
        shape = *map(len, self.axes.values()), table.sweep.spec.draws
        self.arrays: dict[str, np.ndarray] = {
            name: values.reshape(shape) for name, values in (table.values | table.texts).items()
        }

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self.arrays:
            raise KeyError(f"{name} is no result{nearest(name, self.arrays)}")
        return self.arrays[name]

    def __repr__(self) -> str:
        headers, rows = self._short_table()
        widths = [max(map(len, column)) for column in zip(headers, *rows, strict=True)]
        lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in (headers, *rows))
        return "\n".join([f"<SweepResult ({self._sizes})>", *lines])

    def _repr_html_(self) -> str:
        headers, rows = self._short_table()
        return html_table(f"The means of a sweep ({self._sizes})", rows, headers)

    @property
    def _sizes(self) -> str:
        sizes = ", ".join(f"{axis}: {len(values)}" for axis, values in self.axes.items())
        return f"{sizes}, draws: {self._table.sweep.spec.draws}"

    def _short_table(self) -> tuple[list[str], list[list[str]]]:
        """The first points, with the means of the main figures."""
        table = self._table
        names, rows = [name for name in _SHOWN if name in table.values], []
        for index, point in enumerate(table.sweep.points[:_MOST_ROWS]):
            means = (mean_with_band(table.values[name][index])[0] for name in names)
            missing = int(np.isin(table.texts["status"][index], ("infeasible", "failed")).sum())
            rows.append(
                [*map(str, point.labels.values()), *(f"{m:.4g}" for m in means), str(missing)]
            )
        headers = [*self.axes, *names, "infeasible or failed"]
        return headers, rows + [["…"] * len(headers)] * (len(table.sweep.points) > _MOST_ROWS)

    def mean(self, name: str) -> np.ndarray:
        """At each point, over the draws that have a figure."""
        return np.apply_along_axis(mean_with_band, -1, self[name])[..., 0]

    def interval(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """The low and high ends of each mean's 95% interval."""
        bands = np.apply_along_axis(mean_with_band, -1, self[name])
        return bands[..., 1], bands[..., 2]


def sweep(
    spec: PathLike | Mapping[str, Any],
    *,
    draws: int | None = None,
    out: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    telemetry: bool = False,
    progress: Callable[[int, int], object] | None = None,
) -> SweepResult:
    """Runs a grid of settings with many draws at each point.

    `spec` is a TOML file, a bundled name, or a dict with the keys of such a file. `out` keeps the
    tables and the plot, and resumes. `workers` is every core by default, and `scheduler` a Dask
    scheduler's address. `telemetry` lets the monitor watch a sweep on radios. `progress` is called
    with the draws done and the draws in all.
    """
    load_plugins()
    if isinstance(spec, Mapping):
        planned = sweep_from(plain(spec), Path.cwd(), plain(draws))
    else:
        planned = load_sweep(find_config(os.fspath(spec), SWEEPS), plain(draws))
    folder = Folder(out)
    check_can_run(planned, folder.path, scheduler, make_backend)
    with (
        open_workers(plain(workers), scheduler, import_main=False) as pool,
        closing(SweepRun(planned, folder.path)) as run,
    ):
        for done in run.work(pool, make_backend, publish=telemetry):
            if progress:
                progress(done, run.total)
        table = run.finish(plot=out is not None)
    table.check_some_ran("the sweep")
    if failed := table.count("failed"):
        logging.getLogger("covertbeam").warning(
            "%d of %d draws failed, the first because %s", failed, run.total, table.first_failure
        )
    result = SweepResult(table, folder.path)
    folder.keep_for(result)
    return result
