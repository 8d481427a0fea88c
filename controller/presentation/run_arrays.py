"""A whole run as arrays."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from controller.presentation.brief import brief_of
from controller.presentation.notebook import html_table
from controller.records.storage.columns import LEADING, row_of
from controller.records.storage.reader import RunReader
from controller.records.summary import Summary


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """`run["bob_rate_bits"]` has one entry a cycle. A missing figure is NaN; text is empty."""

    arrays: dict[str, np.ndarray]
    settings: dict[str, Any]
    summary: dict[str, Any]
    manifest: dict[str, Any]
    folder: Path | None = None

    def __getitem__(self, name: str) -> np.ndarray:
        return self.arrays[name]

    def __repr__(self) -> str:
        return "\n".join(brief_of(self.summary).lines())

    def _repr_html_(self) -> str:
        word, sentence, rows, warnings = brief_of(self.summary)
        return html_table(f"{word}: {sentence}", rows, notes=(f"Warning: {w}" for w in warnings))


def load_run(folder: str | Path) -> Run:
    """Every finished cycle of a run, however it ended."""
    reader = RunReader(Path(folder))
    summary = Summary(reader.settings, reader.manifest.bench.antennas)
    columns: dict[str, dict[int, Any]] = {name: {} for name in LEADING}
    count = 0
    for count, cycle in enumerate(reader.cycles(), 1):
        for name, value in row_of(cycle).items():
            columns.setdefault(name, {})[count - 1] = value
        summary.add(cycle)
    _to_common_subbands(columns)
    arrays = {name: _filled(name, values, count) for name, values in columns.items()}
    settings, manifest = reader.settings.model_dump(), reader.manifest.model_dump()
    return Run(arrays, settings, summary.to_dict(reader.ended), manifest, reader.folder.absolute())


def _to_common_subbands(columns: dict[str, dict[int, Any]]) -> None:
    """Where the subbands changed during a run, each is split evenly, with its power."""
    counts = {len(np.atleast_2d(weights)) for weights in columns.get("w_radar", {}).values()}
    if len(counts) < 2:
        return
    common = math.lcm(*counts)
    for name in columns.keys() & {"w_radar", "w_comm", "qam_orders"}:
        for row, value in columns[name].items():
            rows = value if name == "qam_orders" else np.atleast_2d(value)
            parts = common // len(rows)
            columns[name][row] = np.repeat(rows, parts, axis=0)
            if name != "qam_orders":
                columns[name][row] /= parts**0.5


def _filled(name: str, values: dict[int, Any], count: int) -> np.ndarray:
    example = next(iter(values.values()), "" if name in ("state", "reason") else np.nan)
    if len(values) == count and count:
        return np.array(list(values.values()))
    gap = "" if isinstance(example, str) else np.full(np.shape(example), np.nan)
    return np.array([values.get(row, gap) for row in range(count)])
