"""Every array of a container under one flat name, and the choice of one among them.

A struct's field is `s.h`, and a cell `c{2}`. Parts that belong together also appear as one array:
`h_re` and `h_im` as `h`, and cells of one shape as `c`, with the cells' own axes first.
"""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np

from controller.errors import InputError
from controller.files.complex_numbers import rail_pairs
from controller.files.containers.stored import Cells, Node, Stored, Window

Catalogue = dict[str, Stored]
_MOST_LISTED = 12


def catalogue_of(tree: dict[str, Node]) -> Catalogue:
    return {name.removeprefix(".") or "iq": array for name, array in _flat(tree).items()}


def leaf_of(name: str) -> str:
    return name.rpartition(".")[2]


def listed(names: Collection[str]) -> str:
    shown = ", ".join(list(names)[:_MOST_LISTED]) or "none"
    return shown + (f" and {len(names) - _MOST_LISTED:,} more" if len(names) > _MOST_LISTED else "")


def pick(
    path: Path,
    names: Collection[str],
    candidates: Collection[str],
    wanted: str | None,
    option: str,
    what: str = "samples",
) -> str:
    """The one array or recording that is meant. With several candidates, the user must say."""
    if wanted is None:
        if len(candidates) == 1:
            return next(iter(candidates))
        if candidates:
            raise InputError(
                f"{path} holds several candidates ({listed(candidates)}); choose one with {option}"
            )
        raise InputError(f"{path} holds no array of {what} (it holds: {listed(names)})")
    name = re.sub(r"\((\d+)\)", r"{\1}", wanted.strip("/ ").replace("/", "."))
    matches = [wanted] if wanted in names else [name] if name in names else []
    matches = matches or [known for known in names if known.endswith(f".{name}")]
    if len(matches) != 1:
        raise InputError(
            f"{path} has {'several arrays' if matches else f'no {what}'} named {wanted}; "
            f"the candidates for {option} are: {listed(matches or candidates or names)}"
        )
    return matches[0]


def _flat(node: Node) -> Catalogue:
    """By what follows the node's own name."""
    if isinstance(node, Cells):
        return _flat_cells(node)
    if isinstance(node, Stored):
        return _flat_records(node) if node.dtype.names else {"": node}
    members = {name: _flat(member) for name, member in node.items()}
    flat = {f".{name}{rest}": v for name, member in members.items() for rest, v in member.items()}
    real = {
        name: member[""] for name, member in members.items() if "" in member and member[""].is_real
    }
    for stem, (first, second) in rail_pairs(real).items():
        name = f".iq{stem}" if stem.isdigit() else f".{stem}" if stem else ""
        if real[first].shape == real[second].shape and name not in flat:
            flat[name] = _joined(real[first], real[second], f"as {first} + j·{second}")
            flat |= {f".{part}": replace(real[part], is_part=True) for part in (first, second)}
    return flat


def _joined(real: Stored, imaginary: Stored, origin: str) -> Stored:
    def fetch(window: Window) -> np.ndarray:
        return real.fetch(window) + 1j * imaginary.fetch(window)

    return Stored(real.shape, _complex_for(real.dtype), fetch, origin, is_offset=real.is_unsigned)


def _complex_for(rail: np.dtype) -> np.dtype:
    return np.result_type(rail, np.complex64)


def _flat_records(records: Stored) -> Catalogue:
    """MATLAB v7.3 keeps a complex array as records of `real` and `imag`, and UHD as `re`, `im`."""
    names, dtype = records.dtype.names or (), records.dtype
    rails = names if names == ("f0", "f1") else rail_pairs(names).get("")
    if rails and len(names) == 2 and all(dtype[name].kind in "iuf" for name in names):

        def fetch(window: Window) -> np.ndarray:
            values = records.fetch(window)
            return values[rails[0]] + 1j * values[rails[1]]

        is_offset = dtype[0].kind == "u"
        return {"": Stored(records.shape, _complex_for(dtype[0]), fetch, is_offset=is_offset)}

    def field(name: str) -> Stored:
        def fetch_field(window: Window) -> np.ndarray:
            values = records.fetch(window[: len(records.shape)])[name]
            return values[(slice(None),) * len(records.shape) + window[len(records.shape) :]]

        return Stored(records.shape + dtype[name].shape, dtype[name].base, fetch_field)

    return _flat({name: field(name) for name in names})


def _flat_cells(cells: Cells) -> Catalogue:
    items = [_flat(item) for item in cells.items]
    if len(items) == 1:
        return items[0]
    stacks = {}
    for rest, count in Counter(rest for item in items for rest in item).items():
        if 2 * count >= len(items) and (stack := _stacked(cells, [i.get(rest) for i in items])):
            stacks[rest] = stack
    return stacks | {
        f"{{{number}}}{rest}": replace(array, is_part=True) if rest in stacks else array
        for number, item in enumerate(items, 1)
        for rest, array in item.items()
    }


def _stacked(cells: Cells, parts: list[Stored | None]) -> Stored | None:
    """An empty cell, as a lost packet leaves, becomes NaN."""
    filled = [part for part in parts if part is not None and part.size]
    shapes = {part.shape for part in filled}
    if len(filled) < 2 or len(shapes) > 1 or not all(part.is_numeric for part in filled):
        return None
    places = np.arange(len(parts)).reshape(cells.shape, order="F").squeeze()
    dtype = np.result_type(*{part.dtype for part in filled})
    dtype = dtype if len(filled) == len(parts) else np.result_type(dtype, np.float32)
    shape = shapes.pop()

    def fetch(window: Window) -> np.ndarray:
        chosen, inner = places[window[: places.ndim]], window[places.ndim :]
        values = np.empty(chosen.shape + np.broadcast_to(0, shape)[inner].shape, dtype)
        for where, place in np.ndenumerate(chosen):
            part = parts[place]
            values[where] = part.fetch(inner) if part is not None and part.size else np.nan
        return values

    origin = f"as a stack of its {len(parts):,} cells"
    is_part = any(part.is_part for part in filled)
    return Stored(places.shape + shape, dtype, fetch, origin, is_part, filled[0].is_unsigned)
