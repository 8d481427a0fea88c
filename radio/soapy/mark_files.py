"""A run's mark on a SoapySDR board, kept in a file on this computer.

Only one process can have such a board open, so `covertbeam mute` cannot reach it during a run. It
leaves its mark here instead, and the run reads that before every frame.
"""

import getpass
import hashlib
import os
import tempfile
from contextlib import suppress
from pathlib import Path

from radio.addresses import soapy_arguments
from radio.marks import FREE


def read_mark(uri: str) -> int | None:
    try:
        return int(_path(uri).read_text())
    except (FileNotFoundError, ValueError):
        return FREE
    except OSError:
        return None


def write_mark(uri: str, mark: int) -> None:
    with suppress(OSError):  # reading fails too, and `doctor` says so
        path = _path(uri)
        if mark == FREE:
            path.unlink()
            return
        draft = path.with_suffix(f".{os.getpid()}")
        draft.write_text(str(mark))
        draft.replace(path)


def release(uri: str, own: int) -> None:
    if read_mark(uri) == own:
        write_mark(uri, FREE)


def _path(uri: str) -> Path:
    user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    folder = Path(tempfile.gettempdir()) / f"covertbeam-marks-{user}"
    folder.mkdir(mode=0o700, exist_ok=True)
    return folder / hashlib.sha256(repr(sorted(soapy_arguments(uri).items())).encode()).hexdigest()
