"""Where the command starts. It imports nothing slow before it is ready for Ctrl-C."""

import _thread
import signal
import sys
import threading
from typing import Any

from covertbeam._hiding import hidden_packages

_INTERRUPTED = 128 + signal.SIGINT


def main() -> None:
    interrupts = []

    def interrupt(number: int, frame: Any) -> None:
        interrupts.append(number)
        raise KeyboardInterrupt

    def try_again(lost: Any) -> None:
        """An interrupt that lands in a finaliser would be printed, and then forgotten."""
        if lost.exc_type is KeyboardInterrupt:
            threading.Timer(0.01, _thread.interrupt_main).start()
        else:
            sys.__unraisablehook__(lost)

    try:
        if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:
            signal.signal(signal.SIGINT, interrupt)
        sys.unraisablehook = try_again
        if hidden_packages():
            sys.exit(2)  # importing this package has said why
        from controller.cli import app

        app.main()
    except (KeyboardInterrupt, Exception) as error:
        # A library that is interrupted while it loads may raise an error of its own instead.
        if not (interrupts or isinstance(error, KeyboardInterrupt)):
            raise
        sys.exit(_INTERRUPTED)


if __name__ == "__main__":
    main()
