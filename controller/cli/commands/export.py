import json
from pathlib import Path
from typing import Annotated

import typer

from controller.cli.options import RunFolder
from controller.errors import InputError
from controller.files.documents import check_new_file, replacing


def command(
    run_dir: RunFolder,
    out: Annotated[
        Path | None, typer.Option(help="A .csv or .mat file; by default cycles.csv in the run.")
    ] = None,
) -> None:
    """Write a run as a table with one row a cycle."""
    from controller.presentation.run_arrays import load_run
    from controller.records.storage.columns import write_cycles_csv
    from controller.records.storage.reader import RunReader

    out = out or run_dir / "cycles.csv"
    if out.suffix.lower() not in (".csv", ".mat"):
        raise InputError(f"--out must end in .csv or .mat, not {out.name}")
    if run_dir.is_dir():  # else the reader says what is wrong
        check_new_file(out)
    if out.suffix.lower() == ".csv":
        write_cycles_csv(out, RunReader(run_dir).cycles)
    else:
        from scipy.io import savemat

        run = load_run(run_dir)
        # Text goes as cell arrays, since MATLAB pads a char matrix with spaces.
        arrays = {k: v.astype(object) if v.dtype.kind == "U" else v for k, v in run.arrays.items()}
        texts = {"settings_json": json.dumps(run.settings), "summary_json": json.dumps(run.summary)}
        with replacing(out) as draft, draft.open("wb") as file:
            savemat(file, arrays | texts, oned_as="column", do_compression=True)
    print(f"Wrote {out}")
