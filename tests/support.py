"""Helpers that several test files share."""

import importlib
import itertools
import os
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from typer.testing import CliRunner

from controller.cli.app import app

ROOT = Path(__file__).parent.parent
COMMAND = [sys.executable, "-m", "controller"]
_REFERENCES = itertools.count()


def covertbeam(*arguments, cwd=None, timeout=120):
    """Run the real command in its own process."""
    return subprocess.run(
        [*COMMAND, *map(str, arguments)], cwd=cwd, timeout=timeout, capture_output=True, text=True
    )


def invoke(*arguments):
    """Run a command in this process. Bad input raises InputError, and warnings go to `caplog`."""
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def slow(*values):
    """One case of a test, for the long tier."""
    return pytest.param(*values, marks=pytest.mark.long)


def public_data(name):
    """A file of public measurements, which belong to others and stay outside the project."""
    if not (folder := os.environ.get("COVERTBEAM_DATA")):
        pytest.skip("no public data; set COVERTBEAM_DATA, as docs/inputs.md says")
    if not (path := Path(folder).absolute() / name).exists():
        pytest.skip(f"no public data at {path}")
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


def write_mat73(path, **variables):
    """A MATLAB v7.3 file: HDF5 behind a 512-byte header, axes reversed, complex as records.

    A dict is a struct, a list is a cell array, and a tuple of dicts is an array of structs.
    """
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            _write_variable(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def _write_variable(group, name, value):
    def references(items):
        store = group.file.require_group("#refs#")
        refs = [[_write_variable(store, f"r{next(_REFERENCES)}", item).ref] for item in items]
        return np.array(refs, h5py.ref_dtype)

    if isinstance(value, dict):
        kind, struct = "struct", group.create_group(name)
        for field, item in value.items():
            _write_variable(struct, field, item)
    elif isinstance(value, tuple):
        kind, struct = "struct", group.create_group(name)
        for field in value[0]:
            struct[field] = references([item[field] for item in value])
    elif isinstance(value, list):
        kind, group[name] = "cell", references(value)
    elif isinstance(value, str):
        kind, group[name] = "char", np.array([[ord(letter)] for letter in value], "<u2")
    elif not np.size(value):
        kind, group[name] = "double", np.zeros(2, "<u8")
        group[name].attrs["MATLAB_empty"] = np.uint8(1)
    else:
        value = np.ascontiguousarray(np.atleast_2d(value).T)
        if np.iscomplexobj(value):
            value = value.astype(complex).view([("real", "<f8"), ("imag", "<f8")])
        kind, group[name] = "double", value
    group[name].attrs["MATLAB_class"] = np.bytes_(kind)
    return group[name]
