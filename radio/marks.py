"""The mark that a run leaves on each of its boards, so that another run keeps off.

A mark is a tag (4 bits), the computer (12 bits) and a loopback port that the run holds and never
listens on (16 bits). The port comes free when the run dies, so its own computer can tell a dead
run's mark from a live one.
"""

import socket
import zlib
from contextlib import closing, suppress
from functools import cache
from pathlib import Path

FREE = 0
MUTED = 1  # left by `covertbeam mute`: free for a new run, and the end of the present one
_TAG = 0xC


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
