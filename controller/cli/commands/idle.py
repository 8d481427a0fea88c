from pathlib import Path
from typing import Annotated

import typer

from controller.cli.options import Assignments, Config, settings_from


def command(
    config: Config = "sim",
    cycles: Annotated[int | None, typer.Option(help="Frames; 0 runs until stopped.")] = None,
    seed: Annotated[int | None, typer.Option(help="Of the simulator's channels.")] = None,
    out: Annotated[Path | None, typer.Option(help="By default, a new folder in runs/.")] = None,
    assignments: Assignments = None,
    gui: Annotated[bool, typer.Option("--gui", help="Open the monitor too.")] = False,
) -> None:
    """Run the radar exactly as send does, with no message."""
    from controller.assembly.backends import make_backend
    from controller.cli import monitor
    from controller.cli.running import run_session
    from controller.messages.sending import KeyedSession
    from controller.records.writer import default_folder

    settings = settings_from(config, assignments, cycles=cycles, seed=seed)
    if gui:
        monitor.check_can_watch(settings.telemetry.publish)
    session = KeyedSession(settings, out or default_folder(), make_backend)
    run_session(session, session.steering, gui)
