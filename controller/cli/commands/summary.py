import json
from typing import Annotated

import typer

from controller.cli.options import RunFolder


def command(
    run_dir: RunFolder,
    as_json: Annotated[bool, typer.Option("--json", help="Print it as JSON.")] = False,
    full: Annotated[bool, typer.Option("--full", help="Print every figure and remark.")] = False,
) -> None:
    """Show a run's summary, and rebuild it if the run was cut short."""
    from controller.cli.showing import print_brief, print_summary
    from controller.records.storage.reader import RunReader
    from controller.records.storage.repair import restored_summary

    summary = restored_summary(RunReader(run_dir))
    if as_json:
        print(json.dumps(summary))
    elif full:
        print_summary(summary)
    else:
        print_brief(summary, run_dir)
