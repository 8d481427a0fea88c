"""A cycle as one flat row."""

import json
import pickle
from collections.abc import Callable, Iterable
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

import numpy as np

from controller.files.pairs import from_pairs
from controller.files.tables import write_csv
from controller.records.cycle import Cycle

_FOR_DISPLAY = ("energies_h0", "energies_h1", "constellation", "map")
_LISTS = ("detections", "tracks")  # each gives its length, and then its entries by place
_COMPLEX = ("w_radar", "w_comm", "h_target", "h_bob", "h_willie", "h")
# These names stand in every table, even of a run that never measured them.
LEADING = ("cycle", "time_s", "segment", "state", "reason", "bob_rate_bits", "radar_mi_bits")


def row_of(cycle: Cycle) -> dict[str, Any]:
    """Nested names are joined by underscores, as MATLAB needs. Missing figures are left out."""
    row: dict[str, Any] = {"changes": json.dumps(cycle.changes) if cycle.changes else ""}

    def add(prefix: str, values: dict[str, Any]) -> None:
        for key, value in values.items():
            if key in _LISTS and prefix == "sensing_":
                row[prefix + key] = len(value)
                add(f"{prefix}{key}_", {str(place): each for place, each in enumerate(value)})
            elif isinstance(value, dict) and key not in _FOR_DISPLAY:
                add(f"{prefix}{key}_", value)
            elif value is not None and key not in _FOR_DISPLAY:
                if isinstance(value, list):
                    value = from_pairs(value) if key in _COMPLEX else np.array(value)
                row[prefix + key] = value

    add("", cycle.model_dump(exclude={"changes"}))
    return row


def write_cycles_csv(path: Path, cycles: Callable[[], Iterable[Cycle]]) -> None:
    """The rows wait on disk until every column is known, so that no run is too long."""
    columns, count = dict.fromkeys(LEADING), 0
    with TemporaryFile(dir=path.parent) as spool:
        for cells in map(_cells, cycles()):
            columns |= dict.fromkeys(cells)
            pickle.dump(cells, spool)
            count += 1
        spool.seek(0)
        write_csv(path, list(columns), (pickle.load(spool) for _ in range(count)))


def _cells(cycle: Cycle) -> dict[str, Any]:
    cells = {}
    for name, value in row_of(cycle).items():
        if not isinstance(value, np.ndarray):
            cells[name] = value
            continue
        for index, item in np.ndenumerate(value):
            label = "_".join([name, *map(str, index)])
            parts = {"_re": item.real, "_im": item.imag} if value.dtype.kind == "c" else {"": item}
            cells |= {label + suffix: part.item() for suffix, part in parts.items()}
    return cells
