"""MATLAB files up to v7, which can only be read whole. A v7.3 file is HDF5."""

import math
import struct
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from controller.errors import InputError
from controller.files.containers.stored import Budget, Cells, Node, Stored, check_size

# The format holds no variable larger than this.
MAX_MAT_BYTES = 2 << 30
_COMPRESSED = 15


def mat_tree(path: Path, budget: Budget, max_bytes: int) -> dict[str, Node]:
    from scipy.io import loadmat, whosmat

    with path.open("rb") as file:
        if file.read(19) == b"# Created by Octave":
            raise InputError(f"{path} is in Octave's text format; write it with save -v7")
    check_size(path, path.stat().st_size, max_bytes)
    check_size(path, _unpacked_bytes(path), max_bytes)
    cells = (math.prod(shape) for _, shape, kind in whosmat(path) if kind in ("cell", "struct"))
    Budget(path, None).count_variables(sum(cells))  # before each becomes an array in memory
    variables = {name: value for name, value in loadmat(path).items() if not name.startswith("__")}
    return {name: _node(value, budget, 0) for name, value in variables.items()}


def _node(value: Any, budget: Budget, depth: int) -> Node:
    budget.count_variables(1, depth)
    if type(value) is not np.ndarray:  # a sparse matrix, a function or an object
        return {}
    if value.dtype.kind == "U" and value.size == 1:
        return Stored.of(value.item())
    if not (names := value.dtype.names) and not value.dtype.hasobject:
        return Stored.of(value)
    items: list[Node] = [
        {name: _node(item[name], budget, depth + 1) for name in names}
        if names
        else _node(item, budget, depth + 1)
        for item in value.ravel("F")
    ]
    return Cells(value.shape, items)


def _unpacked_bytes(path: Path) -> int:
    """Each variable of a v5 to v7 file states its size in its first eight bytes, packed or not."""
    total = 0
    with path.open("rb") as file:
        order = {b"IM": "<", b"MI": ">"}.get(file.read(128)[126:])
        while order and len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(f"{order}II", tag)
            end = file.tell() + size
            if kind == _COMPRESSED:
                tag = zlib.decompressobj().decompress(file.read(min(size, 4096)), 8)
            total += struct.unpack(f"{order}II", tag)[1]
            file.seek(end)
    return total
