"""One call for a picture of anything that the other calls give."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from controller.beamforming import Problem, Result
from controller.errors import InputError
from controller.estimation.array import plane_wave
from controller.presentation.curves import PATTERN_LOWEST_DB, Patterns
from controller.presentation.run_arrays import Run
from controller.records.storage.reader import RunReader
from covertbeam._arguments import PathLike, plain
from covertbeam._sweeping import SweepResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(
    what: Run | Result | SweepResult | PathLike,
    problem: Problem | None = None,
    *,
    spacing_wavelengths: float = 0.5,
    sensing: bool | None = None,
    width_in: float | None = None,
) -> "Figure":
    """A run (or its folder) over time, a result's beam patterns, or a sweep's plots.

    Patterns are those of a line array of this spacing, and mark the target if the result's
    `problem` is given. A notebook shows the figure; a script calls its `savefig`.
    A run with a dwell gives its radar's map and tracks, unless `sensing` is False.
    With `width_in` it is laid out for print at that width, such as 3.5 for a journal's column.
    """
    from controller.print_layout import check_width, for_print

    if width_in is None:
        return _figure(what, problem, spacing_wavelengths, sensing)
    check_width(width_in := plain(width_in))
    return for_print(_figure(what, problem, spacing_wavelengths, sensing, brief=True), width_in)


def _figure(
    what: object, problem: Problem | None, spacing: float, sensing: bool | None, brief: bool = False
) -> "Figure":
    from controller.experiments.sweep.plots import sweep_figure
    from controller.report.plots import run_figure

    if isinstance(what, SweepResult):
        return sweep_figure(what._table)
    if isinstance(what, Result):
        return _beams_figure(what, problem, spacing)
    folder = what.folder if isinstance(what, Run) else what
    if not isinstance(folder, str | os.PathLike):
        raise InputError(
            f"cannot plot this {type(what).__name__}; give a run, its folder, a result of solve, "
            "or a sweep's result"
        )
    return run_figure(RunReader(Path(folder)), sensing, brief)


def _beams_figure(result: Result, problem: Problem | None, spacing: float) -> "Figure":
    """|a(θ)ᴴw|² for each beam, over N·P, the most that the budget can put in one direction."""
    from controller.report.plots import patterns_figure

    if result.w_radar is None or result.w_comm is None or result.certificate is None:
        raise InputError(f"this result is {result.status}, and has no beams: {result.reason}")
    antennas, angles_deg = len(result.w_radar), np.linspace(-90, 90, 1801)
    if problem and len(problem.h_target) != antennas:
        raise InputError(f"the result has {antennas} antennas, so it is not this problem's")
    looks = plane_wave(antennas, spacing, np.sin(np.radians(angles_deg))).conj()
    most, lowest = antennas * result.certificate.power_limit, 10 ** (PATTERN_LOWEST_DB / 10)
    radar_db, comm_db = (
        10 * np.log10(np.maximum(np.abs(looks @ w) ** 2 / most, lowest))
        for w in (result.w_radar, result.w_comm)
    )
    target_deg = angles_deg[np.abs(looks @ problem.h_target).argmax()] if problem else 0.0
    figure = patterns_figure(Patterns(angles_deg, radar_db, comm_db, float(target_deg)))
    if problem is None:
        panel = figure.axes[0]
        for mark in [line for line in panel.lines if line.get_label() == "target"]:
            mark.remove()
        panel.legend(fontsize=9)
    return figure
