"""Starts the GUI, which always has a process of its own."""

import importlib.util
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from controller.errors import InputError

# Qt aborts the whole process when it cannot open a display, so a child tries first.
_PROBE = "from PyQt5.QtWidgets import QApplication; QApplication([])"


def check_qt() -> None:
    if not all(importlib.util.find_spec(name) for name in ("PyQt5", "pyqtgraph")):
        raise InputError(
            "the monitor needs PyQt5 and pyqtgraph; install the gui extra, with "
            "`pip install '.[gui]'` in the checkout"
        )
    if not has_display():
        raise InputError(
            "there is no display; run `covertbeam gui ENDPOINT` on a desktop, or use "
            "`covertbeam gui --screenshot FILE.png`, which needs none"
        )
    probe = subprocess.run([sys.executable, "-P", "-c", _PROBE], capture_output=True, text=True)
    if probe.returncode:
        lines = probe.stderr.strip().splitlines() or ["no reason given"]
        cause = lines[-1] if lines[0].startswith("Traceback") else lines[0]
        raise InputError(
            f"Qt cannot open a window ({cause}); check DISPLAY, and install the system libraries "
            "in docs/monitor.md"
        )


def has_display() -> bool:
    named = any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")))
    return named or sys.platform != "linux"


def check_can_watch(publish: str) -> None:
    if not publish:
        raise InputError("--gui needs telemetry.publish, which is empty")
    check_qt()


@contextmanager
def opened(endpoint: str, keys: str | None, stop: Callable[[str], None]) -> Iterator[None]:
    """Closing this window stops the run. When the run ends first, the window stays to be read."""
    endpoint = endpoint.replace("//0.0.0.0:", "//127.0.0.1:")
    has_client_keys = keys and Path(keys, "client").is_dir()
    window = subprocess.Popen(
        [sys.executable, "-P", "-m", "controller", "gui", endpoint]
        + (["--keys", str(keys)] if has_client_keys else []),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )

    def stop_when_closed() -> None:
        if window.wait() == 0:
            stop("stopped by closing the monitor")

    threading.Thread(target=stop_when_closed, daemon=True).start()
    try:
        yield
    finally:
        if os.environ.get("QT_QPA_PLATFORM") == "offscreen":  # nobody could close it
            window.terminate()
