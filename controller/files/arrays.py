"""The one way to the arrays in a file, for captures, pilots, traces and problems."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from controller.errors import InputError
from controller.files.catalogue import Catalogue, catalogue_of
from controller.files.containers.json_files import json_tree
from controller.files.containers.matlab import MAX_MAT_BYTES, mat_tree
from controller.files.containers.numpy_files import npy_tree, npz_tree, pickled
from controller.files.containers.stored import Budget, check_size
from controller.files.containers.text_tables import table_tree
from controller.files.packets import refuse_packets

BINARY_SUFFIXES = (".npy", ".npz", ".mat", ".h5", ".hdf5", ".hdf", ".he5")
_BY_SUFFIX = {".mat": "mat", ".json": "json"} | dict.fromkeys((".csv", ".tsv", ".txt"), "table")
_HDF5 = b"\x89HDF\r\n\x1a\n"


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turns whatever a library raises on a damaged file into one message."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        raise InputError(f"{path} is truncated or damaged: {error}") from None


def container_of(path: Path) -> str | None:
    """npy, npz, hdf5 or mat by the file's first bytes; else mat, json or table by its suffix."""
    with reading(path), path.open("rb") as file:
        head = file.read(4096 + len(_HDF5))
    if not head:
        raise InputError(f"{path} is empty")
    if head.startswith(b"\x93NUMPY"):
        return "npy"
    if head.startswith(b"PK\x03\x04"):
        return "npz"
    if any(head.startswith(_HDF5, start) for start in (0, 512, 1024, 2048, 4096)):
        return "hdf5"
    return "mat" if head.startswith(b"MATLAB 5.0") else _BY_SUFFIX.get(path.suffix.lower())


@contextmanager
def open_arrays(
    path: Path, max_bytes: int | None = None, mat_bytes: int = MAX_MAT_BYTES
) -> Iterator[Catalogue]:
    """The file's arrays by name. Fetch from them inside `reading(path)`.

    MATLAB's arrays keep MATLAB's shape. `max_bytes` limits the unpacked size of them all, and is
    checked before they are unpacked. `mat_bytes` does so only for a file that is read whole.
    """
    container, budget = container_of(path), Budget(path, max_bytes)
    with ExitStack() as stack:
        with reading(path):
            check_size(path, path.stat().st_size, max_bytes)
            match container:
                case "npy":
                    tree = npy_tree(path, budget)
                case "npz":
                    tree = npz_tree(path, budget, stack)
                case "mat":
                    tree = mat_tree(path, budget, min(mat_bytes, max_bytes or mat_bytes))
                case "hdf5":
                    from controller.files.containers.hdf5 import hdf5_tree

                    tree = hdf5_tree(path, budget, stack)
                case "json":
                    tree = json_tree(path, budget)
                case "table":
                    tree = table_tree(path)
                case _:
                    refuse_packets(path)
                    raise InputError(
                        f"{path} is truncated, or not a .npy, .npz, .mat, HDF5, .json or .csv file"
                    )
            arrays = catalogue_of(tree)
        is_pickle = [array.dtype.hasobject for array in arrays.values()]
        if container in ("npy", "npz") and is_pickle and all(is_pickle):
            raise pickled(path)
        yield arrays
