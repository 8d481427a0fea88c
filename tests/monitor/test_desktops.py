"""The monitor on desktops that differ from ours."""

import os
import subprocess
import sys
from unittest.mock import Mock

import pytest

from controller import InputError
from controller.cli import monitor
from tests.support import ROOT

SMALLEST = """
import pathlib, sys
from PyQt5.QtWidgets import QApplication
from gui.window import Window
app = QApplication([])
window = Window(pathlib.Path(sys.argv[1]))
window.resize(960, 540)
window.show()
app.processEvents()
for size in window.size(), window.layout().minimumSize():
    print(size.width() <= 960 and size.height() <= 540)
"""


@pytest.mark.long
def test_at_a_scale_factor_of_two_it_fits_1920_by_1080():
    command = [sys.executable, "-c", SMALLEST, ROOT / "tests" / "samples" / "v2" / "run"]
    scaled = os.environ | {"QT_SCALE_FACTOR": "2"}
    done = subprocess.run(command, env=scaled, capture_output=True, text=True)
    assert done.stdout.split() == ["True", "True"], done.stderr


def test_the_qt_that_opencv_brings_is_kept_from_the_window(monkeypatch, tmp_path):
    monkeypatch.setenv("QT_QPA_PLATFORM_PLUGIN_PATH", str(tmp_path / "cv2" / "qt" / "plugins"))
    monkeypatch.setenv("QT_PLUGIN_PATH", f"{tmp_path / 'cv2' / 'qt'}{os.pathsep}{tmp_path}")
    started = []
    monkeypatch.setattr(subprocess, "Popen", lambda _, env, **rest: started.append(env) or Mock())
    with monitor.opened("tcp://127.0.0.1:1", None, print):
        assert "QT_QPA_PLATFORM_PLUGIN_PATH" not in started[0]
        assert started[0]["QT_PLUGIN_PATH"] == str(tmp_path)


def test_a_qt_that_fails_for_no_plain_reason_gets_every_candidate(monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "no such platform")
    with pytest.raises(InputError, match=r"the cause may be a missing system library.*or DISPLAY"):
        monitor.check_qt()
