from pathlib import Path
from typing import Annotated

import typer

from controller.cli.options import Assignments, RunFolder


def command(
    run_dir: RunFolder,
    out: Annotated[Path, typer.Option(help="A folder for the new run.")],
    assignments: Assignments = None,
) -> None:
    """Process a run's recorded samples again, with other receiver or detector settings if given."""
    from controller.cli.progress import progress
    from controller.cli.showing import print_brief, progress_remark
    from controller.experiments.replay import Replay
    from controller.settings.loading import parse_assignments

    replay = Replay(run_dir, parse_assignments(assignments), out)
    with progress(replay.settings.run.cycles or None, "cycle") as show:
        for cycle in replay:
            warden = replay.summary.segment.settings.covertness.warden
            show(cycle.cycle + 1, progress_remark(cycle, warden))
    print_brief(replay.summary.to_dict("completed"), out)
