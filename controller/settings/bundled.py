"""The configurations that come with the package."""

from pathlib import Path

from controller.errors import InputError, nearest

_PACKAGE = Path(__file__).parent.parent
# A wheel carries configs/ inside the package; a checkout has it beside.
CONFIGS = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"


SWEEPS = CONFIGS / "sweeps"


def bundled_files(folder: Path = CONFIGS) -> dict[str, Path]:
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def find_config(name: str, folder: Path = CONFIGS) -> Path:
    """A file, or else the bundled one of that name."""
    bundled = bundled_files(folder)
    if Path(name).exists() and not Path(name).is_dir():
        return Path(name)
    if name not in bundled:
        raise InputError(f"{name} is neither a file nor a bundled name{nearest(name, bundled)}")
    return bundled[name]
