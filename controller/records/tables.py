"""A whole run as arrays."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from controller.records.columns import LEADING, row_of
from controller.records.reader import RunReader


@dataclass(frozen=True, eq=False)
class Run:
    """`run["bob_rate_bits"]` has one entry a cycle. A missing figure is NaN; text is empty."""

    arrays: dict[str, np.ndarray]
    settings: dict[str, Any]
    summary: dict[str, Any]
    manifest: dict[str, Any]

    def __getitem__(self, name: str) -> np.ndarray:
        return self.arrays[name]


def load_run(folder: str | Path) -> Run:
    """Every finished cycle of a run, however it ended."""
    reader = RunReader(Path(folder))
    columns: dict[str, dict[int, Any]] = {name: {} for name in LEADING}
    count = 0
    for count, cycle in enumerate(reader.cycles(), 1):
        for name, value in row_of(cycle).items():
            columns.setdefault(name, {})[count - 1] = value
    arrays = {name: _filled(name, values, count) for name, values in columns.items()}
    return Run(arrays, reader.settings.model_dump(), reader.summary(), reader.manifest.model_dump())


def _filled(name: str, values: dict[int, Any], count: int) -> np.ndarray:
    example = next(iter(values.values()), "" if name in ("state", "reason") else np.nan)
    if len(values) == count and count:
        return np.array(list(values.values()))
    gap = "" if isinstance(example, str) else np.full(np.shape(example), np.nan)
    return np.array([values.get(row, gap) for row in range(count)])
