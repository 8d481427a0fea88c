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
_QT_PATHS = ("QT_QPA_PLATFORM_PLUGIN_PATH", "QT_PLUGIN_PATH", "QT_QPA_FONTDIR", "LD_LIBRARY_PATH")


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
    probe = subprocess.run(
        [sys.executable, "-P", "-c", _PROBE], capture_output=True, text=True, env=qt_environment()
    )
    if probe.returncode:
        lines = probe.stderr.strip().splitlines() or ["no reason given"]
        cause = lines[-1] if lines[0].startswith("Traceback") else lines[0]
        raise InputError(f"Qt cannot open a window ({cause}); {_remedy(probe.stderr)}")


def qt_environment() -> dict[str, str]:
    """This process's, less the paths by which a package such as OpenCV names its own Qt."""
    environment = dict(os.environ)
    for name in environment.keys() & _QT_PATHS:
        paths = [path for path in environment.pop(name).split(os.pathsep) if not _is_foreign(path)]
        environment |= {name: os.pathsep.join(paths)} if paths else {}
    return environment


def _is_foreign(path: str) -> bool:
    parts = set(Path(path).parts)
    in_a_package = parts & {"cv2", "site-packages", "dist-packages"}
    return bool(in_a_package) and "PyQt5" not in parts and bool(parts & {"cv2", "qt", "Qt", "Qt6"})


def _remedy(said: str) -> str:
    if "could not connect to display" in said.lower():
        return "check DISPLAY"
    libraries = "a missing system library, as listed in docs/monitor.md"
    if "cannot open shared object" in said:
        return f"the cause is {libraries}"
    paths = [f"a second Qt at {name}" for name in _QT_PATHS[:2] if name in qt_environment()]
    return f"the cause may be {', or '.join([*paths, libraries, 'DISPLAY or QT_QPA_PLATFORM'])}"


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
        env=qt_environment(),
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
