"""From what a Python user passes to what a settings file would have held."""

import os
import shutil
import tempfile
import weakref
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from controller.errors import InputError, brief
from controller.plugins.loading import load_plugins
from controller.settings.loading import flattened, load_settings
from controller.settings.model import Settings

PathLike = str | os.PathLike[str]
_NO_PORTS = {"telemetry.publish": "", "telemetry.control": ""}


def settings_from(
    config: PathLike, changes: Mapping[str, Any] | None, telemetry: bool, **run: int | None
) -> Settings:
    """Without `telemetry`, a port is taken only if `changes` names it."""
    if not isinstance(config, str | os.PathLike):
        raise InputError(
            f"the configuration must be a file or a bundled name, not {brief(config)}; changes "
            'come second, as in run("sim", {"covertness.epsilon": 0.05})'
        )
    if not isinstance(changes, Mapping | None):
        raise InputError(f"the changes must be a dict of settings, not {brief(changes)}")
    load_plugins()
    flags = {f"run.{key}": value for key, value in run.items() if value is not None}
    wanted = flattened(plain(changes or {})) | plain(flags)
    return load_settings(os.fspath(config), wanted if telemetry else _NO_PORTS | wanted)


def plain(value: Any) -> Any:
    """Numpy's numbers and arrays, ranges, tuples and paths as TOML has them."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


class Folder:
    """`out`, or else a temporary folder that lasts as long as this object."""

    def __init__(self, out: PathLike | None) -> None:
        if out is None:
            self.path = Path(tempfile.mkdtemp(prefix="covertbeam-"))
            weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)
        else:
            self.path = Path(out).expanduser().absolute()

    def keep_for(self, owner: object) -> None:
        weakref.finalize(owner, lambda folder: None, self)
