from pathlib import Path
from typing import Annotated

import typer

from controller.cli.options import Draws, PrintFormat, PrintWidth, Scheduler, Workers


def command(
    spec: Annotated[str, typer.Argument(help="A TOML file, or a bundled name such as fig02.")],
    out: Annotated[Path, typer.Option(help="A new folder, or one to resume.")],
    draws: Draws = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    print_format: PrintFormat = None,
    width_in: PrintWidth = None,
) -> None:
    """Run a grid of settings with many draws at each point, and plot it."""
    from controller.assembly.backends import make_backend
    from controller.cli.sweeping import printed_from, run_sweep
    from controller.experiments.sweep.running import PLOT, RESULTS, SUMMARY, check_can_run
    from controller.experiments.sweep.spec import load_sweep
    from controller.experiments.workers import open_workers
    from controller.settings.bundled import SWEEPS, find_config

    printed, path = printed_from(print_format, width_in), find_config(spec, SWEEPS)
    sweep = load_sweep(path, draws)
    check_can_run(sweep, out, scheduler, make_backend)
    with open_workers(workers, scheduler) as pool:
        run_sweep(path.stem, sweep, out, pool, printed)
    print(f"Wrote {RESULTS}, {SUMMARY}{f', {printed.name}' if printed else ''} and {PLOT} in {out}")
