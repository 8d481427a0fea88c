"""Opens a capture, or its pilots, in any of the formats that we read."""

import math
import shutil
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from controller.captures.sigmf import is_sigmf, open_sigmf
from controller.captures.source import MAX_UNPACKED_BYTES, Source, binary_source, pick
from controller.errors import InputError
from controller.files.arrays import (
    ARRAY_SUFFIXES,
    container_of,
    hdf5_datasets,
    joined_complex,
    read_arrays,
    reading,
)
from controller.settings.loading import flattened

# A MATLAB file before v7.3 can only be read whole, and holds no variable larger than this.
MAX_MAT_BYTES = 2 << 30
_RAW_TYPES = {"cf32": "cf32_le", "ci16": "ci16_le"}
_RAW_SUFFIXES = {".cf32": "cf32", ".fc32": "cf32", ".cfile": "cf32"}
_RAW_SUFFIXES |= {".ci16": "ci16", ".cs16": "ci16", ".sc16": "ci16"}
_MIN_SAMPLES = 4


@dataclass(frozen=True)
class Reading:
    """What a file cannot say of itself, and the options by which the user says it."""

    variable: str | None = None
    variable_option: str = "--variable"
    raw_type: str | None = None
    channels: int | None = None
    channels_option: str = "--antennas"
    planar: bool = False


@contextmanager
def open_samples(path: Path, how: Reading) -> Iterator[Source]:
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(TemporaryDirectory(prefix="covertbeam-")))
        with reading(path):
            if is_sigmf(path) and not how.raw_type:
                source = open_sigmf(path, how.variable, how.variable_option, scratch)
            elif path.suffix.lower() in (*ARRAY_SUFFIXES, ".h5", ".hdf5") and not how.raw_type:
                source = _open_array(path, how, scratch, stack)
            else:
                source = _open_raw(path, how)
        yield source


def _open_raw(path: Path, how: Reading) -> Source:
    path.stat()
    raw_type = how.raw_type or _RAW_SUFFIXES.get(path.suffix.lower())
    if raw_type not in _RAW_TYPES:
        raise InputError(
            f"cannot tell the format of {path}; give SigMF, .npy, .npz or .mat, or for raw samples "
            "--format cf32 or ci16"
        )
    if how.channels is None:
        raise InputError(
            f"{path} is raw, so it cannot say how many channels it has; give {how.channels_option}"
        )
    return binary_source(path, _RAW_TYPES[raw_type], how.channels, planar=how.planar)


def _open_array(path: Path, how: Reading, scratch: Path, stack: ExitStack) -> Source:
    container = container_of(path)
    if container == "npz":
        return _oriented(path, _mapped(_unzipped(path, how, scratch)))
    if container == "npy":
        return _oriented(path, _mapped(path))
    if container == "hdf5":
        import h5py

        arrays = hdf5_datasets(stack.enter_context(h5py.File(path, "r")))
        arrays = {k: v for k, v in arrays.items() if v.attrs.get("MATLAB_class") != b"char"}
    else:
        arrays = flattened(read_arrays(path, MAX_MAT_BYTES))
    candidates = [
        k for k, v in arrays.items() if hasattr(v, "dtype") and _could_be_samples(v.shape, v.dtype)
    ]
    chosen = arrays[pick(path, candidates, how.variable, how.variable_option)]
    return _oriented(path, lambda: chosen)


def _mapped(path: Path) -> Callable[[], Any]:
    return lambda: np.load(path, mmap_mode="r", allow_pickle=False)


def _unzipped(path: Path, how: Reading, scratch: Path) -> Path:
    with zipfile.ZipFile(path) as archive:
        candidates = {}
        for member in archive.infolist():
            with archive.open(member) as file:
                short_header = np.lib.format.read_magic(file) == (1, 0)
                reader = (
                    np.lib.format.read_array_header_1_0
                    if short_header
                    else np.lib.format.read_array_header_2_0
                )
                shape, _, dtype = reader(file)
            if (dtype.hasobject and len(archive.infolist()) == 1) or _could_be_samples(
                shape, dtype
            ):
                candidates[member.filename.removesuffix(".npy")] = member
        member = candidates[pick(path, candidates, how.variable, how.variable_option)]
        if member.file_size > MAX_UNPACKED_BYTES:
            raise InputError(f"{path} unpacks to more than 16 GiB; save the samples as .npy")
        with archive.open(member) as packed, (scratch / "samples.npy").open("wb") as file:
            shutil.copyfileobj(packed, file)
    return scratch / "samples.npy"


def _could_be_samples(shape: tuple[int, ...] | None, dtype: np.dtype) -> bool:
    numeric = dtype.kind in "iufc" or dtype.names == ("real", "imag")
    return numeric and math.prod(shape or ()) >= _MIN_SAMPLES


def _oriented(path: Path, array: Callable[[], Any]) -> Source:
    """Time is the longest axis, so either way round reads the same."""
    shape, dtype = array().shape, array().dtype
    if not _could_be_samples(shape, dtype) or sum(size > 1 for size in shape) > 2:
        raise InputError(
            f"{path} must hold numbers as (channels, samples), not {dtype} of shape {shape}"
        )
    time = len(shape) - 1 - int(np.argmax(shape[::-1]))

    def fetch(window: slice) -> np.ndarray:
        with reading(path):
            block = np.moveaxis(
                joined_complex(np.array(array()[(slice(None),) * time + (window,)])), time, -1
            )
        return block.reshape(-1, block.shape[-1])

    return Source(str(path), math.prod(shape) // shape[time], shape[time], fetch)
