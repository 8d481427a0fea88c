"""A run's mark, in the scratch register of the board's ADC core.

iiod lets any number of programs at a board, and FMCOMMS boards have no serial. This register does
nothing else, is the same under every URI, and is cleared by a reboot.
"""

import errno
from typing import Any

from radio.marks import FREE

_SCRATCH_REGISTER = 0x80000008
_NO_REGISTERS = (errno.ENOENT, errno.EINVAL, errno.EACCES, errno.ENOSYS, errno.ENODEV)


def read_mark(context: Any) -> int | None:
    """None if the board gives no access to its registers."""
    try:
        return int(core.reg_read(_SCRATCH_REGISTER)) if (core := _core(context)) else None
    except OSError as error:
        if error.errno not in _NO_REGISTERS:
            raise
        return None


def write_mark(context: Any, mark: int) -> None:
    try:
        if core := _core(context):
            core.reg_write(_SCRATCH_REGISTER, mark)
    except OSError as error:
        if error.errno not in _NO_REGISTERS:
            raise


def release(context: Any, own: int) -> None:
    if read_mark(context) == own:
        write_mark(context, FREE)


def _core(context: Any) -> Any:
    return context.find_device("cf-ad9361-lpc") or context.find_device("cf-ad9361-A")
