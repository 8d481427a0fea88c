"""Arguments that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from controller.settings.model import Settings

Config = Annotated[str, typer.Argument(help="A TOML file, or a bundled name.")]
RunFolder = Annotated[Path, typer.Argument(help="A run's folder.")]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a setting. May be repeated."),
]
Cycles = Annotated[int | None, typer.Option(help="0 runs until stopped.")]
Seed = Annotated[int | None, typer.Option(help="One seed gives one set of simulated channels.")]
Out = Annotated[Path | None, typer.Option(help="By default, a new folder in runs/.")]
Gui = Annotated[bool, typer.Option("--gui", help="Open the monitor too.")]
Keys = Annotated[Path | None, typer.Option(help="The client folder from `covertbeam keys`.")]
Draws = Annotated[int | None, typer.Option(min=1, help="At each point; by default as specified.")]
Workers = Annotated[int | None, typer.Option(min=1, max=1024, help="By default, every core.")]
PrintFormat = Annotated[
    str | None,
    typer.Option("--format", metavar="pdf|svg", help="Also save each plot so, laid out for print."),
]
PrintWidth = Annotated[float | None, typer.Option(help="Its width in inches; by default 3.5.")]
Scheduler = Annotated[str | None, typer.Option(help="A Dask scheduler's address.")]


def settings_from(config: str, assignments: list[str] | None, **run: int | None) -> "Settings":
    from controller.settings.loading import load_settings, parse_assignments

    flags = {f"run.{key}": value for key, value in run.items() if value is not None}
    return load_settings(config, parse_assignments(assignments) | flags)
