from pathlib import Path
from typing import Annotated

import typer

from controller.errors import InputError, nearest
from controller.files.documents import check_new_file
from controller.settings.bundled import CONFIGS, SWEEPS, bundled_files


def command(
    name: Annotated[str | None, typer.Argument(help="Leave it out to list the names.")] = None,
) -> None:
    """Copy a bundled configuration or sweep here, to edit."""
    bundled = bundled_files() | bundled_files(SWEEPS)
    if name is None:
        for known, path in bundled.items():
            print(f"{known:18} {path.read_text(encoding='utf-8').splitlines()[0].lstrip('# ')}")
        return
    if (source := bundled.get(name.removesuffix(".toml"))) is None:
        raise InputError(f"nothing bundled is named {name}{nearest(name, bundled)}")
    check_new_file(copy := Path(source.name))
    copy.write_bytes(source.read_bytes())
    verb = "run" if source.parent == CONFIGS else "sweep --out DIR"
    print(f"Wrote {copy}. Edit it, then: covertbeam {verb} {copy}")
