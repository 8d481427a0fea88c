import os
from pathlib import Path
from typing import Annotated

import typer

from controller.cli.options import Keys
from controller.settings.endpoints import DEFAULT_PUBLISH


def command(
    source: Annotated[
        str, typer.Argument(help="An endpoint, or a run's folder.")
    ] = DEFAULT_PUBLISH,
    screenshot: Annotated[
        Path | None, typer.Option(help="Save the window as a PNG once it has data, and exit.")
    ] = None,
    keys: Keys = None,
) -> None:
    """Watch and steer a run, or look through a finished one."""
    from controller.cli import monitor
    from controller.files.documents import check_folder_of

    if screenshot:
        check_folder_of(screenshot)
    if screenshot and not monitor.has_display():
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
    monitor.check_qt()
    environment = monitor.qt_environment()
    os.environ.clear()
    os.environ.update(environment)

    from controller.telemetry.client import Client
    from gui.app import show

    Client(keys=keys)  # bad keys are reported now, not at the first command
    show(source if "://" in source else Path(source), keys, screenshot)
