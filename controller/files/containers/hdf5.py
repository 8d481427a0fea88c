"""HDF5: plain, or as MATLAB v7.3 and Octave write it, with the axes in reverse."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from controller.errors import InputError
from controller.files.containers.stored import Budget, Cells, Node, Stored, Window

# Smaller datasets are read at once: an open one takes more memory than its values.
_SMALL_BYTES = 4096


def hdf5_tree(path: Path, budget: Budget, stack: ExitStack) -> dict[str, Node]:
    with path.open("rb") as file:
        by_matlab = file.read(6) == b"MATLAB"
    return _Walk(path, budget, by_matlab).members(stack.enter_context(h5py.File(path, "r")), ())


class _Walk:
    def __init__(self, path: Path, budget: Budget, by_matlab: bool) -> None:
        self._path, self._budget, self._by_matlab = path, budget, by_matlab

    def members(self, group: Any, above: tuple[Any, ...]) -> dict[str, Node]:
        """Only what lies in the file itself, without MATLAB's own bookkeeping."""
        self._budget.count_variables(len(group), len(above))
        found, above = self._attributes(group), (*above, group)
        for name in group:
            if name.startswith("#") or isinstance(group.get(name, getlink=True), h5py.ExternalLink):
                continue
            item = group.get(name)
            if item is not None and item not in above and item.file == group.file:
                found[name] = self._node(item, above)
                if isinstance(item, h5py.Dataset):
                    found |= {f"{name}.{k}": v for k, v in self._attributes(item).items()}
        return found

    def _node(self, item: Any, above: tuple[Any, ...]) -> Node:
        if isinstance(item, h5py.Dataset):
            return self._dataset(item, above)
        if not isinstance(item, h5py.Group) or "MATLAB_sparse" in item.attrs:
            return {}
        members = self.members(item, above)
        if "OCTAVE_NEW_FORMAT" in item.attrs:
            return members.get("value", {})
        # An array of structs keeps a list of references for each field, and those have no class.
        fields = {
            name: member
            for name, member in members.items()
            if isinstance(member, Cells) and name in item and not _class_of(item[name])
        }
        if _class_of(item) != "struct" or not fields:
            return members
        rows = zip(*(field.items for field in fields.values()), strict=True)
        shape = next(iter(fields.values())).shape
        return Cells(shape, [dict(zip(fields, row, strict=True)) for row in rows])

    def _dataset(self, dataset: Any, above: tuple[Any, ...]) -> Node:
        if dataset.external or dataset.is_virtual or dataset.shape is None:
            return {}
        if "MATLAB_empty" in dataset.attrs:
            return Stored.of(np.zeros((0, 0)))
        kind = _class_of(dataset)
        by_octave = any("OCTAVE_NEW_FORMAT" in group.attrs for group in above)
        step = -1 if self._by_matlab or kind or by_octave else 1
        if h5py.check_ref_dtype(dataset.dtype) is h5py.Reference:
            self._budget.count_variables(dataset.size, len(above))
            references = np.ravel(dataset[()], "C" if step < 0 else "F")
            items = [self._node(dataset.file[to], (*above, dataset)) for to in references if to]
            return Cells(dataset.shape[::step], items)
        self._budget.count_bytes(dataset.nbytes)
        is_small = dataset.nbytes <= _SMALL_BYTES
        if kind == "char":
            return Stored.of("".join(map(chr, dataset[()].ravel()))) if is_small else {}
        if h5py.check_string_dtype(dataset.dtype):
            return Stored.of(np.array(dataset.asstr(errors="replace")[()], str)) if is_small else {}
        if dataset.dtype.hasobject:
            return {}
        if is_small:
            return Stored.of(np.asarray(dataset[()]).T if step < 0 else dataset[()])

        def fetch(window: Window) -> np.ndarray:
            if not dataset.id.get_storage_size():
                raise InputError(f"{self._path}: nothing was ever written to {dataset.name}")
            values = dataset[window[::step]]
            return values.T if step < 0 else values

        return Stored(dataset.shape[::step], dataset.dtype, fetch)

    def _attributes(self, item: Any) -> dict[str, Node]:
        """Plain HDF5 keeps single values there, such as a sample rate."""
        found: dict[str, Node] = {}
        for name in () if self._by_matlab else item.attrs:
            if not name.startswith(("MATLAB_", "OCTAVE_")) and not item.attrs.get_id(name).shape:
                value = item.attrs[name]
                value = value.decode(errors="replace") if isinstance(value, bytes) else value
                if isinstance(value, str | np.number):
                    found[name] = Stored.of(value)
        return found


def _class_of(item: Any) -> str:
    kind = item.attrs.get("MATLAB_class", "")
    return kind.decode() if isinstance(kind, bytes) else str(kind)
