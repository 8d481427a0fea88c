"""Every stored format carries a version, and every reader checks it here."""

from pathlib import Path
from typing import Any

from controller.errors import InputError, brief


def whole_version(found: Any) -> Any:
    """MATLAB, and some JSON libraries, write 1 as 1.0."""
    return int(found) if isinstance(found, float) and found.is_integer() else found


def check_version(found: Any, newest: int, path: Path) -> None:
    found = whole_version(found)
    if type(found) is not int or found < 1:
        raise InputError(f"{path} has no valid format_version (found {brief(found)})")
    if found > newest:
        raise InputError(
            f"{path} has format version {found}, newer than the {newest} that this covertbeam "
            "reads; upgrade covertbeam"
        )
