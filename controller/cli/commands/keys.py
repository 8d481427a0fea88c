from pathlib import Path
from typing import Annotated

import typer

from controller.shell import pastable


def command(folder: Annotated[Path, typer.Argument(help="A new or empty folder.")]) -> None:
    """Make the CURVE keys that control from another machine needs."""
    from controller.telemetry.keys import make_keys

    make_keys(folder)
    print(f"On the bench:         covertbeam run --set {pastable(f'telemetry.keys={folder}')} ...")
    print(f"On the other machine: copy {folder / 'client'}, and pass it as --keys to gui or ctl")
