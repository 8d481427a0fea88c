import shutil
from pathlib import Path
from typing import Annotated

import typer

from controller.cli.options import Draws, PrintFormat, PrintWidth, Scheduler, Workers


def command(
    out: Annotated[Path, typer.Option(help="A new folder, or one to resume.")],
    draws: Draws = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    print_format: PrintFormat = None,
    width_in: PrintWidth = None,
) -> None:
    """Make the paper's Figures 2 to 13 and the further studies, each as a PNG and a CSV.

    --draws can lower, but not raise, the draws of the studies that run the whole loop.
    """
    from controller.cli.sweeping import printed_from, run_sweep
    from controller.experiments.sweep.manifest import MANIFEST, check_folder
    from controller.experiments.sweep.running import PLOT, SUMMARY
    from controller.experiments.sweep.spec import load_sweep
    from controller.experiments.workers import open_workers
    from controller.files.documents import check_new_file
    from controller.settings.bundled import SWEEPS, bundled_files

    printed, sweeps = printed_from(print_format, width_in), {}
    for name, path in bundled_files(SWEEPS).items():
        own = load_sweep(path).spec
        wanted = min(draws or own.draws, own.draws) if own.level == "loop" else draws
        sweeps[name] = load_sweep(path, wanted)
        check_folder(folder := out / "draws" / name, sweeps[name])
        for suffix in ("png", "csv") if out.exists() and not (folder / MANIFEST).exists() else ():
            check_new_file(out / f"{name}.{suffix}")
    with open_workers(workers, scheduler) as pool:
        for name, sweep in sweeps.items():
            run_sweep(name, sweep, folder := out / "draws" / name, pool, printed)
            shutil.copyfile(folder / PLOT, out / f"{name}.png")
            shutil.copyfile(folder / SUMMARY, out / f"{name}.csv")
            if printed:
                shutil.copyfile(folder / printed.name, out / printed.name.replace("plot", name))
    print(f"Wrote the figures in {out}, and every draw in {out / 'draws'}")
