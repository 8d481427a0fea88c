from pathlib import Path
from typing import Annotated

import typer

from controller.cli.options import Assignments, Config
from controller.formatting import size_in_bytes


def command(
    recording: Annotated[Path, typer.Argument(help="Bob's .sigmf-meta file, or the run's folder.")],
    key: Annotated[Path, typer.Option(help="The key that it was sent with.")],
    out: Annotated[Path, typer.Option(help="A new file.")],
    config: Config = "sim",
    assignments: Assignments = None,
) -> None:
    """Decode a sent file from Bob's recorded samples and the key alone."""
    from controller.cli.console import printable
    from controller.cli.progress import progress
    from controller.files.documents import check_new_file, replacing
    from controller.messages.keys import read_key
    from controller.messages.receiving import receive_file
    from controller.settings.loading import load_settings, parse_assignments

    settings = load_settings(config, parse_assignments(assignments), stored=True)
    check_new_file(out)
    with progress(None, "frame") as show:
        file = receive_file(
            recording, read_key(key), settings, lambda count: show(count, "decoding")
        )
    with replacing(out) as draft:
        draft.write_bytes(file.data)
    print(
        printable(f"Wrote {out}: {size_in_bytes(len(file.data))}, sent as {file.name}, and checked")
    )
