"""Runs the window."""

import logging
import signal
import sys
import time
from pathlib import Path

from PyQt5.QtCore import QTimer
from PyQt5.QtWidgets import QApplication

from controller.errors import RunError
from gui.window import Window

SCREENSHOT_SIZE = (1600, 900)
_WAIT_FOR_DATA_S = 30.0
_GATHER_S = 3.0


def show(source: str | Path, keys: Path | None, screenshot: Path | None) -> None:
    app = QApplication(["covertbeam"])
    app.setStyle("Fusion")
    window = Window(source, keys)
    # Without a hook of ours, PyQt aborts the process on any error in a slot.
    sys.excepthook = lambda kind, error, trace: logging.warning(
        "the monitor skipped a frame: %r", error
    )
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: QTimer.singleShot(0, window.close))  # type: ignore[arg-type]
    if screenshot:
        window.resize(*SCREENSHOT_SIZE)
        window.show()
        _photograph(app, window, screenshot)
    else:
        if screen := app.primaryScreen():
            window.resize(screen.availableSize())  # for a display with no window manager
        window.showMaximized()  # only the window manager knows how much its frame takes
        app.exec()


def _photograph(app: QApplication, window: Window, path: Path) -> None:
    """A live run gets a moment to fill the plots."""
    until_s, has_data = time.monotonic() + _WAIT_FOR_DATA_S, False
    while time.monotonic() < until_s and window.isVisible():
        app.processEvents()
        time.sleep(0.005)
        if not has_data and window.state.latest and window.state.status:
            until_s, has_data = time.monotonic() + (_GATHER_S if window.state.live else 0.2), True
    try:
        if not has_data:
            raise RunError("no data came, so there is no screenshot; is a run publishing there?")
        window.export_png(path)
    finally:
        window.close()
