"""Every stored format carries a version, and every reader checks it here."""

from pathlib import Path
from typing import Any

from controller.errors import InputError, brief


def check_version(found: Any, newest: int, path: Path) -> None:
    if type(found) is not int or found < 1:
        raise InputError(f"{path} has no valid format_version (found {brief(found)})")
    if found > newest:
        raise InputError(
            f"{path} has format version {found}, newer than the {newest} that this covertbeam "
            "reads; upgrade covertbeam"
        )
