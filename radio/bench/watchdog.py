"""A small process that mutes the transmitter when the controller dies or hangs.

Each line on its standard input is the number of seconds within which the next must come. The end
of that input is the controller's death, after which it also frees the boards. It waits with
threads, since Windows cannot select on a pipe.
"""

import math
import os
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress

from radio import marks
from radio.bench.muting import muting_for
from radio.errors import RadioFault

_RETRY_FOR_S = 60.0
_START_S = 30.0
# The controller counts itself late this much sooner, so it knows of every mute of the watchdog's.
_MARGIN_S = 0.1


class Watchdog:
    """`uri` is the array's, `mark` the run's, and `others` the URIs of its other boards."""

    def __init__(self, uri: str, mark: int = marks.FREE, others: Sequence[str] = ()) -> None:
        # Its own session or group, so that a signal to the terminal's processes spares it.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, str(mark), uri, *others],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            bufsize=0,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        )
        assert self._process.stdin and self._process.stdout
        self._orders, self._due_s = self._process.stdin, math.inf
        patience = threading.Timer(_START_S, self._process.kill)
        patience.start()
        try:
            with self._process.stdout as news:
                started = news.read(1)
        finally:
            patience.cancel()
        if not started:
            self.dismiss()
            raise RadioFault("the watchdog did not start, so nothing was transmitted")

    def expect(self, within_s: float | None) -> None:
        """Promise to call again in time. With None, only the controller's death mutes."""
        now_s = time.monotonic()
        if now_s > self._due_s or self._process.poll() is not None:
            raise RadioFault("the controller stalled or lost its watchdog, so the array was muted")
        self._due_s = now_s + (within_s or math.inf) - _MARGIN_S
        with suppress(OSError):  # the next call reports it
            self._orders.write(f"{within_s or 0}\n".encode())

    def dismiss(self) -> None:
        self._process.kill()
        self._process.wait()
        self.release()

    def release(self) -> None:
        """Leave it to mute the array, as soon as that can be reached."""
        self._orders.close()


def _wait_for_trouble(died: threading.Event) -> None:
    """Until the controller has died, or is late."""
    orders: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        with suppress(OSError):
            while order := os.read(0, 1 << 16):
                orders.put(order)
        died.set()
        orders.put(b"")

    threading.Thread(target=listen, daemon=True).start()
    within_s = 0.0
    with suppress(queue.Empty):
        while order := orders.get(timeout=within_s or None):
            within_s = float(order.split()[-1])


def _watch(mark: int, uris: list[str]) -> None:
    for uri in uris:
        muting_for(uri).prepare()
    os.write(1, b"+")
    _wait_for_trouble(died := threading.Event())
    give_up_s = time.monotonic() + _RETRY_FOR_S
    while time.monotonic() < give_up_s:
        with suppress(RadioFault):
            muting_for(uris[0]).mute_own(uris[0], "the array", mark)
            break
        time.sleep(0.1)
        if not died.is_set():  # a USRP cannot be opened while a hung controller has it
            give_up_s = time.monotonic() + _RETRY_FOR_S
    for uri in uris if died.is_set() else ():
        muting_for(uri).release(uri, mark)


if __name__ == "__main__":
    _watch(int(sys.argv[1]), sys.argv[2:])
