import json
from typing import Annotated

import typer

from controller.cli.options import RunFolder


def command(
    run_dir: RunFolder,
    as_json: Annotated[bool, typer.Option("--json", help="Print it as JSON.")] = False,
) -> None:
    """Show a run's summary, and rebuild it if the run was cut short."""
    from controller.cli.showing import print_summary
    from controller.records.storage.reader import RunReader
    from controller.records.storage.repair import restored_summary

    summary = restored_summary(RunReader(run_dir))
    if as_json:
        print(json.dumps(summary))
    else:
        print_summary(summary)
