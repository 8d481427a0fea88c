"""A small process that mutes the transmitter when the controller dies or hangs.

Each line on its standard input is the number of seconds within which the next must come. The end
of that input is the controller's death. It writes one byte before it mutes, so that a controller
that wakes up again knows.
"""

import os
import select
import subprocess
import sys
import time
from contextlib import suppress

from radio.errors import RadioFault
from radio.iio import chips
from radio.iio.library import load

_RETRY_FOR_S = 60.0
_START_S = 30.0


class Watchdog:
    def __init__(self, uri: str) -> None:
        # Its own session, so that a signal to the terminal's process group spares it.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, uri],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            bufsize=0,
            start_new_session=True,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        )
        assert self._process.stdin and self._process.stdout
        self._orders, self._news = self._process.stdin, self._process.stdout
        if not (select.select([self._news], [], [], _START_S)[0] and self._news.read(1)):
            self.dismiss()
            raise RadioFault("the watchdog did not start, so nothing was transmitted")

    def expect(self, within_s: float | None) -> None:
        """Promise to call again in time. With None, only the controller's death mutes."""
        if select.select([self._news], [], [], 0)[0]:
            raise RadioFault("the controller stalled or lost its watchdog, so the array was muted")
        with suppress(BrokenPipeError):  # the next call reports it
            self._orders.write(f"{within_s or 0}\n".encode())

    def dismiss(self) -> None:
        self._process.kill()
        self._process.wait()
        self.release()

    def release(self) -> None:
        """Leave it to mute the array, as soon as that can be reached."""
        self._orders.close()
        self._news.close()


def _watch(uri: str) -> None:
    load("iio")
    os.write(1, b"+")
    within_s = 0.0
    while select.select([0], [], [], within_s or None)[0] and (orders := os.read(0, 1 << 16)):
        within_s = float(orders.split()[-1])
    with suppress(OSError):
        os.write(1, b"!")
    give_up_s = time.monotonic() + _RETRY_FOR_S
    while time.monotonic() < give_up_s:
        with suppress(Exception):
            chips.silence(chips.connect(uri))
            return
        time.sleep(0.1)


if __name__ == "__main__":
    _watch(sys.argv[1])
