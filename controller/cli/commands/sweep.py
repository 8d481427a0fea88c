from pathlib import Path
from typing import Annotated

import typer

from controller.cli.options import Draws, Scheduler, Workers


def command(
    spec: Annotated[str, typer.Argument(help="A TOML file, or a bundled name such as fig02.")],
    out: Annotated[Path, typer.Option(help="A new folder, or one to resume.")],
    draws: Draws = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Run a grid of settings with many draws at each point, and plot it."""
    from controller.assembly.backends import make_backend
    from controller.cli.sweeping import run_sweep
    from controller.experiments.sweep.running import PLOT, RESULTS, SUMMARY, check_can_run
    from controller.experiments.sweep.spec import load_sweep
    from controller.experiments.workers import open_workers
    from controller.settings.bundled import SWEEPS, find_config

    path = find_config(spec, SWEEPS)
    sweep = load_sweep(path, draws)
    check_can_run(sweep, out, scheduler, make_backend)
    with open_workers(workers, scheduler) as pool:
        run_sweep(path.stem, sweep, out, pool)
    print(f"Wrote {RESULTS}, {SUMMARY} and {PLOT} in {out}")
