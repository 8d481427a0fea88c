"""Helpers that several test files share."""

import importlib
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
COMMAND = [sys.executable, "-m", "controller"]


def covertbeam(*arguments, cwd=None, timeout=120):
    """Run the real command in its own process."""
    return subprocess.run(
        [*COMMAND, *map(str, arguments)], cwd=cwd, timeout=timeout, capture_output=True, text=True
    )


def public_data(name):
    """A file of public measurements, which belong to others and stay outside the project."""
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"the public data set {name} is not beside the project")
    return path


def require(module):
    """Import an optional library. Its absence skips the test, but fails it under CI."""
    try:
        return importlib.import_module(module)
    except (ImportError, OSError, AttributeError) as error:
        if os.environ.get("CI"):
            raise
        pytest.skip(f"{module} is not usable here: {error}", allow_module_level=True)
