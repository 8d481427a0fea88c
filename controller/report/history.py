"""What the report's plots need of a run, in memory that does not grow with it."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np

from controller.detection.wardens import WARDENS
from controller.records.curves import EnergyPool
from controller.records.cycle import TRANSMITTING, Cycle
from controller.records.tallies import Mean

_POINTS = 400


class History:
    """Series have at most 400 points. Pools are of the segment that the summary shows."""

    def __init__(self, cycles: Iterable[Cycle], summary: dict[str, Any]) -> None:
        self._width = -(-max(summary["cycles"], 1) // _POINTS)
        self._series: defaultdict[str, defaultdict[int, Mean]] = defaultdict(
            lambda: defaultdict(Mean)
        )
        self.cycles = np.arange(0, summary["cycles"], self._width)
        self.pools = {name: EnergyPool() for name in WARDENS}
        self.latest: Cycle | None = None
        warden = summary["promise"]["warden"]
        for cycle in cycles:
            self._note(cycle, "on", float(cycle.state == TRANSMITTING))
            if cycle.state != TRANSMITTING:
                continue
            for group, figures in (
                ("xi", cycle.running.get(warden)),
                ("bob", cycle.bob),
                ("radar", cycle.radar),
            ):
                for key, value in vars(figures).items() if figures else ():
                    self._note(cycle, f"{group}.{key}", value)
            for key, value in (cycle.truth or {}).items():
                self._note(cycle, f"truth.{key}", value)
            if cycle.segment == summary["segment"]:
                self.latest = cycle if cycle.bob else self.latest
                for name in self.pools.keys() & cycle.wardens.keys():
                    self.pools[name].add(cycle.wardens[name])

    def __getitem__(self, name: str) -> np.ndarray:
        """NaN where there is no figure."""
        return np.array(
            [self._series[name][point].value for point in range(len(self.cycles))], float
        )

    def _note(self, cycle: Cycle, name: str, value: Any) -> None:
        if isinstance(value, float):
            self._series[name][cycle.cycle // self._width].add(value)
