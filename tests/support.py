"""Helpers that several test files share."""

import importlib
import os
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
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
    folder = os.environ.get("COVERTBEAM_DATA") or ROOT.parent / "shared" / "data"
    path = Path(folder).absolute() / name
    if not path.exists():
        pytest.skip(f"no public data at {path}; set COVERTBEAM_DATA, as docs/inputs.md says")
    return path


def require(module):
    """Import an optional library. Its absence skips the test, but fails it under CI."""
    try:
        return importlib.import_module(module)
    except (ImportError, OSError, AttributeError) as error:
        if os.environ.get("CI"):
            raise
        pytest.skip(f"{module} is not usable here: {error}", allow_module_level=True)


def gaussian(rng, *shape):
    """Complex normal draws of unit variance."""
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / 2**0.5


def assert_refused(result, *words):
    """Bad input: exit 2 and one message with these words in it."""
    assert result.returncode == 2, result.stdout + result.stderr
    assert "Traceback" not in result.stderr
    for word in words:
        assert word in result.stderr


def write_mat73(path, **arrays):
    """A MATLAB v7.3 file: HDF5 behind a 512-byte header, axes reversed, complex as records."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in arrays.items():
            if isinstance(value, str):
                file[name] = np.array([[ord(letter)] for letter in value], "<u2")
                file[name].attrs["MATLAB_class"] = np.bytes_("char")
                continue
            value = np.ascontiguousarray(np.atleast_2d(value).T)
            if np.iscomplexobj(value):
                value = value.astype(complex).view([("real", "<f8"), ("imag", "<f8")])
            file[name] = value
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
