import shutil
from pathlib import Path
from typing import Annotated

import typer

from controller.cli.options import Draws, Scheduler, Workers


def command(
    out: Annotated[Path, typer.Option(help="A new folder, or one to resume.")],
    draws: Draws = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Make the paper's Figures 2 to 13 and five further studies, each as a PNG and a CSV.

    --draws can lower, but not raise, the draws of the two studies that run the whole loop.
    """
    from controller.cli.sweeping import run_sweep
    from controller.experiments.sweep.manifest import MANIFEST, check_folder
    from controller.experiments.sweep.running import PLOT, SUMMARY
    from controller.experiments.sweep.spec import load_sweep
    from controller.experiments.workers import open_workers
    from controller.files.documents import check_new_file
    from controller.settings.bundled import SWEEPS, bundled_files

    sweeps = {}
    for name, path in bundled_files(SWEEPS).items():
        own = load_sweep(path).spec
        wanted = min(draws or own.draws, own.draws) if own.level == "loop" else draws
        sweeps[name] = load_sweep(path, wanted)
        check_folder(folder := out / "draws" / name, sweeps[name])
        for suffix in ("png", "csv") if out.exists() and not (folder / MANIFEST).exists() else ():
            check_new_file(out / f"{name}.{suffix}")
    with open_workers(workers, scheduler) as pool:
        for name, sweep in sweeps.items():
            run_sweep(name, sweep, folder := out / "draws" / name, pool)
            shutil.copyfile(folder / PLOT, out / f"{name}.png")
            shutil.copyfile(folder / SUMMARY, out / f"{name}.csv")
    print(f"Wrote the figures in {out}, and every draw in {out / 'draws'}")
