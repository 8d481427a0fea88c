"""Turns Ctrl-C and SIGTERM into an orderly stop."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def stopping_on_signals(stop: Callable[[str], None]) -> Iterator[None]:
    """The first signal calls `stop`, and lets the cycle finish. The third interrupts at once.

    Not the second: `make` and `timeout` pass on a signal that the process group already got.
    """
    received = 0

    def handle(number: int, frame: Any) -> None:
        nonlocal received
        received += 1
        stop(f"stopped by {signal.Signals(number).name}")
        if received == 3:
            raise KeyboardInterrupt

    numbers = [signal.SIGINT, signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup
        numbers.append(signal.SIGHUP)
    before = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
