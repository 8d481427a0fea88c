"""What a container holds: arrays that are read when asked for, in structs and cells."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self, TypeAlias

import numpy as np

from controller.errors import InputError

MAX_VARIABLES = 100_000
MAX_DEPTH = 16
Window = tuple[slice, ...]


@dataclass(frozen=True, eq=False)
class Stored:
    shape: tuple[int, ...]
    dtype: np.dtype
    fetch: Callable[[Window], np.ndarray]  # takes a slice for every axis
    origin: str = ""  # how it was put together from other variables, if it was
    is_part: bool = False  # of such an array, so that it is taken only by name
    is_offset: bool = False  # its parts were unsigned, so that their zero may be mid-scale

    @classmethod
    def of(cls, values: Any, origin: str = "") -> Self:
        array = np.asarray(values)
        return cls(array.shape, array.dtype, lambda window: np.asarray(array[window]), origin)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_numeric(self) -> bool:
        return self.dtype.kind in "iufc"

    @property
    def is_real(self) -> bool:
        return self.dtype.kind in "iuf"

    @property
    def is_unsigned(self) -> bool:
        return self.is_offset or self.dtype.kind == "u"

    def whole(self) -> np.ndarray:
        return self.fetch((slice(None),) * len(self.shape))


@dataclass(frozen=True)
class Cells:
    """A cell array, an array of structs or a list, with its items in MATLAB's order."""

    shape: tuple[int, ...]
    items: list["Node"]


Node: TypeAlias = Stored | Cells | dict[str, "Node"]


class Budget:
    """Counts what a file holds while it is listed, and refuses it at the first excess."""

    def __init__(self, path: Path, max_bytes: int | None) -> None:
        self._path, self._max_bytes = path, max_bytes
        self._variables = self._bytes = 0

    def count_variables(self, count: int, depth: int = 0) -> None:
        self._variables += count
        if self._variables > MAX_VARIABLES or depth > MAX_DEPTH:
            raise InputError(
                f"{self._path} holds more than the limit of {MAX_VARIABLES:,} variables and cells, "
                f"nested {MAX_DEPTH} deep; save the array that you need by itself"
            )

    def count_bytes(self, count: int) -> None:
        self._bytes += count
        check_size(self._path, self._bytes, self._max_bytes)


def check_size(path: Path, size: int, max_bytes: int | None) -> None:
    if max_bytes is not None and size > max_bytes:
        raise InputError(f"{path} holds more than the limit of {max_bytes / 2**20:g} MiB")
