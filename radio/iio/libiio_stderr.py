"""Keeps libiio's own lines, such as `ERROR: READ LINE: -110`, off the terminal.

It prints them to C's `stderr` and has no switch for that. Python writes to the descriptor, not
through that stream, so pointing the stream elsewhere loses none of our messages.
"""

import ctypes
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache

_lock = threading.Lock()
_callers = 0


@contextmanager
def libiio_stderr_discarded() -> Iterator[None]:
    _count(+1)
    try:
        yield
    finally:
        _count(-1)


def _count(change: int) -> None:
    global _callers
    with _lock:
        _callers += change
        if streams := _streams():
            variable, usual, nowhere = streams
            variable.value = nowhere if _callers else usual


@cache
def _streams() -> tuple[ctypes.c_void_p, int | None, int] | None:
    """Only glibc and macOS let a program assign to it. Elsewhere the lines stay."""
    with suppress(AttributeError, OSError, ValueError):
        if sys.platform == "darwin" or os.confstr("CS_GNU_LIBC_VERSION"):
            libc = ctypes.CDLL(None)
            symbol = "__stderrp" if sys.platform == "darwin" else "stderr"
            variable = ctypes.c_void_p.in_dll(libc, symbol)
            libc.fopen.restype = ctypes.c_void_p
            if nowhere := libc.fopen(os.devnull.encode(), b"we"):
                return variable, variable.value, nowhere
    return None
