"""Figures of the kept cycles as arrays. Reading 400 cycles anew would take much of each frame."""

from collections.abc import Callable, Sequence
from itertools import islice

import numpy as np

from controller.records.cycle import Cycle
from gui.state import State


class Columns:
    def __init__(self, count: int) -> None:
        self._rows = np.empty((0, count))
        self._source: object = None
        self._key: object = None
        self._added = 0

    def of(
        self,
        state: State,
        read: Callable[[Cycle], Sequence[float | None] | None],
        key: object = None,
    ) -> np.ndarray:
        """(count, cycles), with NaN for None. Each cycle is read once, until `key` changes."""
        kept, count = len(state.cycles), self._rows.shape[1]
        unchanged = state.cycles is self._source and key == self._key
        fresh = min(kept, state.added - self._added) if unchanged else kept
        rows = [read(c) or [None] * count for c in islice(state.cycles, kept - fresh, None)]
        old = self._rows[len(self._rows) - (kept - fresh) :]
        self._rows = np.vstack([old, np.array(rows, float).reshape(-1, count)])
        self._source, self._key, self._added = state.cycles, key, state.added
        return self._rows.T
