"""A sweep, as the terminal shows it."""

from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from controller.assembly.backends import make_backend
from controller.assembly.traces import announce_trace
from controller.cli.console import printable
from controller.cli.progress import progress
from controller.errors import InputError, RunError, brief
from controller.experiments.sweep.running import SweepRun
from controller.experiments.sweep.spec import Sweep
from controller.experiments.workers import Workers


class Printed(NamedTuple):
    """A copy of a sweep's plot, for a paper."""

    name: str
    width_in: float


def printed_from(kind: str | None, width_in: float | None) -> Printed | None:
    if kind is None and width_in is None:
        return None
    from controller.print_layout import check_width

    if (kind := (kind or "pdf").lower()) not in ("pdf", "svg"):
        raise InputError(f"--format takes pdf or svg, not {brief(kind)}; a PNG is always written")
    check_width(width_in := 3.5 if width_in is None else width_in)
    return Printed(f"plot.{kind}", width_in)


def run_sweep(
    name: str, sweep: Sweep, folder: Path, workers: Workers, printed: Printed | None
) -> None:
    settings = (point.settings for point in sweep.points)
    announce_trace(*settings, whole_band=sweep.spec.level != "design")
    try:
        with closing(SweepRun(sweep, folder)) as run:
            if 0 < run.done < run.total:
                print(f"{name}: resuming with {run.done:,} of {run.total:,} draws done", flush=True)
            with progress(run.total, "draw", run.done) as show:
                for done in run.work(workers, make_backend):
                    show(done, name)
            table = run.finish()
            if printed:
                from controller.experiments.sweep.plots import save_plots

                save_plots(table, folder / printed.name, printed.width_in)
    except KeyboardInterrupt:
        raise RunError("interrupted; the same command resumes from here") from None
    counts = f"{table.count('infeasible'):,} infeasible, {table.count('failed'):,} failed"
    print(f"{name}: {run.total:,} draws, {counts}", flush=True)
    if table.first_failure:
        print(printable(f"  The first failure: {table.first_failure}"))
    table.check_some_ran(name)
