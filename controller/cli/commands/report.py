from pathlib import Path
from typing import Annotated

import typer

from controller.cli.options import RunFolder
from controller.files.documents import check_new_file, replacing


def command(
    run_dir: RunFolder,
    out: Annotated[Path | None, typer.Option(help="By default, report.html in the run.")] = None,
) -> None:
    """Write a run's verdict, figures, plots and settings as one HTML file."""
    from controller.records.storage.reader import RunReader
    from controller.records.storage.repair import restored_summary
    from controller.report.page import render

    run = RunReader(run_dir)
    if out:
        check_new_file(out)
    # With --out the run's folder may be read-only, or on the disk that filled up.
    page = render(run, run.summary() if out else restored_summary(run))
    out = out or run_dir / "report.html"
    with replacing(out) as draft:
        draft.write_text(page, encoding="utf-8")
    print(f"Wrote {out}")
