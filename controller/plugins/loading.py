"""Runs plug-ins' files and installed packages. Nothing that opens a stored run calls this."""

import hashlib
import linecache
import logging
import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import import_module, metadata
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from controller.errors import InputError
from controller.files.text import read_text

GROUP = "covertbeam.plugins"
MAX_FILE_BYTES = 16 << 20


class Source(NamedTuple):
    path: Path
    text: str


# The file that is being run, or the name of the installed plug-in that is being imported.
LOADING: ContextVar[Source | str | None] = ContextVar("loading", default=None)
_tried: set[str] = set()


def load_plugins(*files: str | os.PathLike[str]) -> None:
    """Loads the installed packages' plug-ins, and then runs each of these Python files."""
    for entry in metadata.entry_points(group=GROUP):
        if entry.value not in _tried:
            _tried.add(entry.value)
            try:
                with _loading(entry.name):
                    import_module(entry.module)
            except (Exception, SystemExit) as error:  # it must not stop work that never needed it
                logging.warning(
                    "the installed plug-in %s did not load: %s", entry.name, described(error)
                )
    for path in map(Path, files):
        if not (text := read_text(path, MAX_FILE_BYTES)).strip():
            raise InputError(f"the plug-in {path} is empty; was it saved?")
        run_file(Source(path.absolute(), text))


def run_file(source: Source) -> None:
    """Under a name of its own and last on the path, so that a file called sim.py hides nothing."""
    path = str(source.path)
    module = ModuleType(f"covertbeam_plugin_{hashlib.sha256(os.fsencode(path)).hexdigest()[:12]}")
    module.__file__, sys.modules[module.__name__] = path, module
    if str(source.path.parent) not in sys.path:
        sys.path.append(str(source.path.parent))
    linecache.checkcache(path)
    try:
        with _loading(source):
            exec(compile(source.text, path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {frame.lineno}" for frame in frames if frame.filename == path]
        cause = str(error) if isinstance(error, InputError) else described(error)
        raise InputError(f"the plug-in {path}{''.join(lines[-1:])}: {cause}") from error


@contextmanager
def _loading(origin: Source | str) -> Iterator[None]:
    token = LOADING.set(origin)
    try:
        yield
    finally:
        LOADING.reset(token)


def described(error: BaseException) -> str:
    """A user's exception on one line."""
    text = " ".join(str(error).split())[:300]
    return type(error).__name__ + (text and f": {text}")
