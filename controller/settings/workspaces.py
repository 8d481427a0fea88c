"""Design problems among the variables of a .npz, MATLAB or HDF5 file."""

import re
from collections.abc import Container, Iterator
from dataclasses import fields
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np

from controller.beamforming import Problem
from controller.beamforming.problem.single import MAX_ANTENNAS
from controller.errors import InputError, brief
from controller.files.arrays import open_arrays, reading
from controller.files.catalogue import Catalogue, leaf_of, listed
from controller.files.remarks import Remarks

MAX_DRAWS = 100_000
# An .npz file cannot nest, so these may also stand at the top, or as covertness_epsilon.
_GROUPS = {"covertness": ("criterion", "epsilon", "samples", "warden"), "csi_error": ("v", "C")}
_PLACES: dict[str, tuple[str, ...]] = {f.name: (f.name,) for f in fields(Problem) if f.init}
_PLACES |= {"axes": ("axes",)} | {
    name: (group, key)
    for group, keys in _GROUPS.items()
    for key in keys
    for name in (key, f"{group}_{key}")
}
_IN_GROUP = re.compile(rf"(?:^|\.)({'|'.join(_GROUPS)})\.(.+)")
_IN_LISTENER = re.compile(r"(?:^|\.)listeners(?:\{(\d+)\})?\.(.+)")
_CHANNELS = ("h_target", "h_bob", "h_willie")
_DRAWS_AXIS = {"draws,antennas": 0, "antennas,draws": 1}


def workspace_entries(path: Path, max_bytes: int) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each problem's place and fields. Every struct with an h_bob is a problem, or many draws."""
    remarks, spare = Remarks(), dict[str, None]()
    with open_arrays(path, max_bytes) as arrays, reading(path):
        for root, names in _by_root(arrays).items():
            place = f"{path}, {root}" if root else str(path)
            try:
                values = _fields({name: arrays[name] for name in names}, root, spare)
                draws = _draws(values, remarks)
            except InputError as error:
                raise InputError(f"{place}: {error}") from None
            for number, draw in enumerate(draws, 1):
                yield place + f", draw {number}" * (len(draws) > 1), draw
    if spare:
        remarks.warnings.append(f"these variables are not used: {listed(spare)}")
    Remarks([], [f"{path}: {text}" for text in remarks.warnings]).tell(print)


def _by_root(arrays: Catalogue) -> dict[str, list[str]]:
    """For each problem, the names in its own struct, and then those that lie in none."""
    found = [name.rpartition(".")[0] for name in arrays if leaf_of(name) == "h_bob"]
    stacks = {root[: brace.start()] for root in found for brace in re.finditer(r"\{", root)}
    roots: dict[str, list[str]] = {root: [] for root in found if not _within(root, stacks)} or {
        "": []
    }
    shared = []
    for name in arrays:
        if (root := _within(name, roots)) is not None:
            roots[root].append(name)
        elif not _within(name, stacks):
            shared.append(name)
    return {root: names + shared for root, names in roots.items()}


def _within(name: str, prefixes: Container[str]) -> str | None:
    """The longest of the prefixes that holds the name."""
    while name and name not in prefixes:
        name = name.rpartition(".")[0]
    return name or None


def _fields(arrays: Catalogue, root: str, spare: dict[str, None]) -> dict[str, Any]:
    values: dict[Any, Any] = {}
    taken: dict[tuple[Any, ...], str] = {}
    numbered = any("listeners{" in name for name in arrays)
    for name, array in arrays.items():
        place: tuple[Any, ...] | None
        if listener := _IN_LISTENER.search(name):
            is_half = array.is_part and leaf_of(name) not in ("h", "noise", "v", "C")
            if is_half or (numbered and not listener[1]):
                continue
            *_, key = keys = listener[2].split(".")
            keys = ["csi_error", key] if key in _GROUPS["csi_error"] else keys
            place = ("listeners", int(listener[1] or 1), *keys)
        elif array.is_part and leaf_of(name) not in _PLACES:
            continue
        else:
            group = _IN_GROUP.search(name)
            place = group.groups() if group else _PLACES.get(leaf_of(name))
        if place is None:
            _check_spare(name)
            spare[name] = None
        elif place in taken:
            if not (root and taken[place].startswith(f"{root}.") > name.startswith(f"{root}.")):
                raise InputError(f"{place[-1]} is given twice, as {taken[place]} and {name}")
        elif array.size:  # MATLAB fills a struct's unset fields with []
            taken[place], value, branch = name, array.whole(), values
            for step in place[:-1]:
                if not isinstance(branch := branch.setdefault(step, {}), dict):
                    raise InputError(f"{step} is given twice, by itself and as {name}")
            is_text = value.dtype.kind in "US" and value.size == 1
            branch[place[-1]] = value.astype(str).item() if is_text else value
    if isinstance(values.get("listeners"), dict):
        values["listeners"] = list(values["listeners"].values())
    return values


def _check_spare(name: str) -> None:
    """A misspelt v would drop the error set, so a name near a field's is never passed over."""
    known = {field.lower(): field for field in _PLACES if field != "axes"}
    for word in re.sub(r"\{\d+\}", "", name).lower().split("."):
        if word in known and word != leaf_of(name).lower():
            continue
        close = get_close_matches(word, known, n=1, cutoff=0.7) or [
            field
            for field in known
            if re.match(rf"{field}([\d_]|{field}$)", word) or (word[2:] and field.startswith(word))
        ]
        if close:
            raise InputError(
                f"unknown field {name}; did you mean {known[close[0]]}? If not, rename or remove it"
            )


def _draws(values: dict[str, Any], remarks: Remarks) -> list[dict[str, Any]]:
    """Channels that are matrices hold one draw in each row or column. So may the single numbers."""
    axes = values.pop("axes", None)
    channels = {key: _channel(values[key]) for key in _CHANNELS if key in values}
    many = {key: h for key, h in channels.items() if h.ndim == 2}
    # By itself, a matrix for Willie is his antennas.
    if not many or (axes is None and list(many) == ["h_willie"]):
        return [values]
    axis = _draws_axis(axes, channels, key := next(iter(many)))
    if (count := many[key].shape[axis]) > MAX_DRAWS:
        raise InputError(f"{key} has {count:,} draws; the limit is {MAX_DRAWS:,}")
    for other, h in many.items():
        if h.shape != many[key].shape:
            raise InputError(f"{other} has shape {h.shape}, but {key} has {many[key].shape}")
    remarks.warnings.append(
        f"each {('row', 'column')[axis]} of {' and '.join(many)} is taken as one of {count:,} draws"
    )
    many = {key: np.moveaxis(h, axis, 0) for key, h in many.items()}

    def drawn(key: str, value: Any, number: int) -> Any:
        if key in many:
            return many[key][number]
        if isinstance(value, dict):
            return {k: drawn(k, v, number) for k, v in value.items()}
        varies = isinstance(value, np.ndarray) and value.size == count and key not in channels
        return value.ravel()[number] if varies and key != "C" else value

    draws = [drawn("", values, number) for number in range(count)]
    if isinstance(name := values.get("name"), str):
        return [draw | {"name": f"{name} #{number}"} for number, draw in enumerate(draws, 1)]
    return draws


def _channel(value: Any) -> np.ndarray:
    h = np.squeeze(value)
    is_pairs = h.dtype.kind in "iuf" and h.ndim > 1 and h.shape[-1] == 2
    return h[..., 0] + 1j * h[..., 1] if is_pairs else h


def _draws_axis(axes: Any, channels: dict[str, np.ndarray], key: str) -> int:
    choices = " or ".join(f'"{words}"' for words in _DRAWS_AXIS)
    if axes is not None:
        if (axis := _DRAWS_AXIS.get(str(axes).replace(" ", "").lower())) is None:
            raise InputError(f"axes must be {choices}, not {brief(axes)}")
        return axis
    shape = channels[key].shape
    lengths = [len(h) for h in channels.values() if h.ndim == 1][:1] or range(MAX_ANTENNAS + 1)
    fits = [axis for axis in (0, 1) if shape[1 - axis] in lengths]
    if len(fits) == 2:
        raise InputError(
            f"{key} has shape {shape}, so its draws may be rows or columns; say which with a "
            f"variable axes = {choices}"
        )
    if not fits:
        raise InputError(f"{key} has shape {shape}, which fits no array of the other channels")
    return fits[0]
