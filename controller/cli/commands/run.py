from pathlib import Path
from typing import Annotated

import typer

from controller.cli.options import Assignments, Config, settings_from


def command(
    config: Config = "sim",
    cycles: Annotated[int | None, typer.Option(help="0 runs until stopped.")] = None,
    seed: Annotated[int | None, typer.Option(help="One seed gives one result.")] = None,
    out: Annotated[Path | None, typer.Option(help="By default, a new folder in runs/.")] = None,
    assignments: Assignments = None,
    gui: Annotated[bool, typer.Option("--gui", help="Open the monitor too.")] = False,
) -> None:
    """Run the closed loop: sound, design, transmit, measure and record."""
    from controller.assembly.backends import make_backend
    from controller.cli import monitor
    from controller.cli.running import run_session
    from controller.loop.session import Session
    from controller.loop.steering import Steering
    from controller.records.writer import default_folder

    settings = settings_from(config, assignments, cycles=cycles, seed=seed)
    if gui:
        monitor.check_can_watch(settings.telemetry.publish)
    steering = Steering(settings)
    run_session(Session(make_backend(settings), steering, out or default_folder()), steering, gui)
