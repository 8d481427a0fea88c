from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from controller.cli.options import Assignments, Config, Seed, Workers, settings_from
from controller.errors import RunError


def command(
    config: Config = "sim",
    size: Annotated[int, typer.Option("--bytes", help="The size of each message.")] = 10_000,
    pairs: Annotated[int, typer.Option(help="Of runs, one sending and one idle.")] = 40,
    seed: Seed = None,
    out: Annotated[
        Path | None, typer.Option(help="By default, a new folder in runs/. An audit in it resumes.")
    ] = None,
    assignments: Assignments = None,
    workers: Workers = None,
) -> None:
    """Try to tell sends from idle runs, with detectors that have only a listener's captures."""
    from controller.assembly.backends import make_backend
    from controller.cli.console import print_table
    from controller.cli.progress import progress
    from controller.cli.showing import say
    from controller.experiments.audit.running import REPORT, Audit
    from controller.presentation import audit_wording
    from controller.records.storage.writer import default_folder
    from controller.shell import pastable

    settings = settings_from(config, assignments, seed=seed)
    audit = Audit(settings, size, pairs, out or default_folder(), make_backend)
    say(f"Auditing on {settings.radio.backend}, into {audit.folder}")
    try:
        with ExitStack() as stack:
            steps = audit.work(workers)
            stack.callback(steps.close)
            if done := next(steps):
                say(f"Resuming with {done} of {pairs} pairs done.")
            show = stack.enter_context(progress(pairs, "pair", done))
            for done in steps:
                show(done, f"{audit.frames} frames a run")
        results = audit.finish()
    except KeyboardInterrupt:
        raise RunError(f"interrupted; with --out {pastable(audit.folder)} it resumes") from None
    head = audit_wording.headline(results)
    print()
    say(f"{head.word}: {head.sentence}")
    print()
    print_table(*audit_wording.table(results))
    print()
    for remark in audit_wording.remarks(results):
        say(remark)
    print(f"\nThe report, with each detector's ROC: {pastable(audit.folder / REPORT)}")
