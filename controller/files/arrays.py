"""Named arrays from .npy, .npz and MATLAB files. Nothing is unpickled."""

import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from controller.errors import InputError

ARRAY_SUFFIXES = (".npy", ".npz", ".mat")
_MAT_COMPRESSED = 15


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turns whatever a library raises on a damaged file into one message."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        if "allow_pickle" in str(error) or "Python objects" in str(error):
            raise InputError(
                f"{path} holds pickled objects, which are never loaded; save plain arrays"
            ) from None
        raise InputError(f"{path} is truncated or damaged: {error}") from None


def container_of(path: Path) -> str:
    """npy, npz, hdf5 (MATLAB v7.3) or mat, by the file's first bytes."""
    with reading(path), path.open("rb") as file:
        head = file.read(520)
    if head.startswith(b"\x93NUMPY"):
        return "npy"
    if head.startswith(b"PK"):
        return "npz"
    if b"\x89HDF" in (head[:4], head[512:516]):
        return "hdf5"
    if head and path.suffix.lower() == ".mat":
        return "mat"
    raise InputError(f"{path} is not a .npy, .npz or .mat file" if head else f"{path} is empty")


def read_arrays(path: Path, max_bytes: int) -> dict[str, Any]:
    """The file's variables by name; a .npy file's one array is named by the file's stem.

    MATLAB arrays keep MATLAB's shape, text comes as `str` and a struct as a dict. `max_bytes`
    limits the unpacked size, and is checked before anything is unpacked.
    """
    container = container_of(path)

    def check_size(size: int) -> None:
        if size > max_bytes:
            raise InputError(f"{path} holds more than the limit of {max_bytes / 2**20:g} MiB")

    with reading(path):
        check_size(path.stat().st_size)
        if container == "npy":
            return {path.stem: _plain(np.array(np.load(path, mmap_mode="r", allow_pickle=False)))}
        if container == "npz":
            with zipfile.ZipFile(path) as archive:
                check_size(sum(member.file_size for member in archive.infolist()))
            with np.load(path, allow_pickle=False) as arrays:
                return {name: _plain(arrays[name]) for name in arrays}
        if container == "hdf5":
            import h5py

            with h5py.File(path, "r") as file:
                datasets = hdf5_datasets(file)
                check_size(sum(dataset.nbytes for dataset in datasets.values()))
                return _nested({name: _from_hdf5(data) for name, data in datasets.items()})
        from scipy.io import loadmat

        check_size(_unpacked_mat_bytes(path))
        return {k: _plain(v) for k, v in loadmat(path).items() if not k.startswith("__")}


def _unpacked_mat_bytes(path: Path) -> int:
    """Each variable of a v5 to v7 file states its size in its first eight bytes, packed or not."""
    total = 0
    with path.open("rb") as file:
        order = {b"IM": "<", b"MI": ">"}.get(file.read(128)[126:])
        while order and len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(f"{order}II", tag)
            end = file.tell() + size
            if kind == _MAT_COMPRESSED:
                tag = zlib.decompressobj().decompress(file.read(min(size, 4096)), 8)
            total += struct.unpack(f"{order}II", tag)[1]
            file.seek(end)
    return total


def hdf5_datasets(file: Any) -> dict[str, Any]:
    """Every dataset that lies in the file itself, but for MATLAB's own bookkeeping."""
    found = {}

    def note(name: str, item: Any) -> None:
        if hasattr(item, "dtype") and "#" not in name and not (item.external or item.is_virtual):
            found[name] = item

    file.visititems(note)
    return found


def joined_complex(values: np.ndarray) -> np.ndarray:
    """MATLAB v7.3 stores a complex array as records of `real` and `imag`."""
    return (
        values["real"] + 1j * values["imag"] if values.dtype.names == ("real", "imag") else values
    )


def _from_hdf5(dataset: Any) -> Any:
    values = np.asarray(dataset[()])
    if dataset.attrs.get("MATLAB_class") in (b"char", "char"):
        return "".join(map(chr, values.ravel()))
    return _plain(joined_complex(values).T)  # MATLAB writes its axes in reverse


def _nested(flat: dict[str, Any]) -> dict[str, Any]:
    tree: dict[str, Any] = {}
    for name, value in flat.items():
        *groups, leaf = name.split("/")
        branch = tree
        for group in groups:
            branch = branch.setdefault(group, {})
        branch[leaf] = value
    return tree


def _plain(value: Any) -> Any:
    if not isinstance(value, np.ndarray) or value.size != 1:
        return value
    if value.dtype.kind in "US":
        return value.astype(str).item()
    if value.dtype.names:
        return {name: _plain(value.ravel()[0][name]) for name in value.dtype.names}
    return value
