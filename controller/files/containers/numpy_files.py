""".npy and .npz. Nothing is unpickled."""

import math
import shutil
import zipfile
from collections.abc import Callable
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO

import numpy as np

from controller.errors import InputError
from controller.files.containers.stored import Budget, Node, Stored, Window, check_size

MAX_UNPACKED_BYTES = 16 << 30
_IN_MEMORY_BYTES = 1 << 20


def npy_tree(path: Path, budget: Budget) -> dict[str, Node]:
    """Its one array is named by the file's stem."""
    with path.open("rb") as file:
        shape, dtype = _header(file)
        budget.count_bytes(size := math.prod(shape) * dtype.itemsize)
        if not dtype.hasobject and (found := path.stat().st_size - file.tell()) < size:
            raise InputError(f"{path} is truncated: it has {found:,} of {size:,} bytes")
    return {path.stem: _stored(path, shape, dtype, lambda: _mapped(path))}


def npz_tree(path: Path, budget: Budget, stack: ExitStack) -> dict[str, Node]:
    archive = stack.enter_context(zipfile.ZipFile(path))
    members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    budget.count_variables(len(members))
    budget.count_bytes(sum(member.file_size for member in members))

    def stored(member: zipfile.ZipInfo) -> Stored:
        with archive.open(member) as file:
            shape, dtype = _header(file)
        if not dtype.hasobject and math.prod(shape) * dtype.itemsize > member.file_size:
            raise InputError(f"{path} is truncated or damaged: {member.filename} is cut short")

        @cache
        def unpacked() -> Path | np.ndarray:
            check_size(path, member.file_size, MAX_UNPACKED_BYTES)
            with archive.open(member) as packed:
                if member.file_size <= _IN_MEMORY_BYTES:
                    return np.lib.format.read_array(packed, allow_pickle=False)
                folder = stack.enter_context(TemporaryDirectory(prefix="covertbeam-"))
                with (copy := Path(folder) / "array.npy").open("wb") as file:
                    shutil.copyfileobj(packed, file)
            return copy

        def array() -> np.ndarray:
            return _mapped(where) if isinstance(where := unpacked(), Path) else where

        return _stored(path, shape, dtype, array)

    return {member.filename[:-4].replace("/", "."): stored(member) for member in members}


def pickled(path: Path) -> InputError:
    return InputError(f"{path} holds pickled objects, which are never loaded; save plain arrays")


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    formats = np.lib.format
    is_short = formats.read_magic(file) == (1, 0)
    reader = formats.read_array_header_1_0 if is_short else formats.read_array_header_2_0
    shape, _, dtype = reader(file)
    return shape, dtype


def _mapped(path: Path) -> np.ndarray:
    """Mapped anew for each window, so that pages already read do not pile up."""
    return np.load(path, mmap_mode="r", allow_pickle=False)


def _stored(
    path: Path, shape: tuple[int, ...], dtype: np.dtype, array: Callable[[], np.ndarray]
) -> Stored:
    def fetch(window: Window) -> np.ndarray:
        if dtype.hasobject:
            raise pickled(path)
        return np.array(array()[window])

    return Stored(shape, dtype, fetch)
