"""Who is using a board. iiod lets any number of programs at it, and FMCOMMS boards have no serial.

So a run leaves its mark in the scratch register of the ADC core, which does nothing else, is the
same under every URI, and is cleared by a reboot. A mark is a tag (4 bits), the computer (12 bits)
and a loopback port that the run holds and never listens on (16 bits). The port comes free when the
run dies, so its own computer can tell a dead run's mark from a live one.
"""

import errno
import socket
import zlib
from contextlib import closing, suppress
from functools import cache
from pathlib import Path
from typing import Any

FREE = 0
MUTED = 1  # left by `covertbeam mute`: free for a new run, and the end of the present one
_SCRATCH_REGISTER = 0x80000008
_TAG = 0xC
_NO_REGISTERS = (errno.ENOENT, errno.EINVAL, errno.EACCES, errno.ENOSYS, errno.ENODEV)


class Claim:
    """One run's mark, alive until `close`."""

    def __init__(self) -> None:
        self._socket = _hold_port(0)
        self.mark: int = _this_computer() << 16 | self._socket.getsockname()[1]
        self.close = self._socket.close


def rival(mark: int | None, own: int) -> str | None:
    """Where the other run is that this mark belongs to, if it may be alive."""
    if mark is None or mark == own or mark >> 28 != _TAG:
        return None
    if mark >> 16 != _this_computer():
        return "another computer"
    with suppress(OSError), closing(_hold_port(mark & 0xFFFF)):
        return None
    return "this computer"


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


def _hold_port(port: int) -> socket.socket:
    held = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        held.bind(("127.0.0.1", port))
    except OSError:
        held.close()
        raise
    return held


@cache
def _this_computer() -> int:
    name = socket.gethostname().encode()
    with suppress(OSError):  # a lab's computers may all have one name
        name += Path("/etc/machine-id").read_bytes()
    return _TAG << 12 | zlib.crc32(name) & 0xFFF
