"""What the report's plots need of a run, in memory that does not grow with it."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np

from controller.presentation.curves import EnergyPool, listeners_in
from controller.records.cycle import TRANSMITTING, Cycle
from controller.records.statistics.averages import Mean
from controller.records.statistics.listener import truth_at
from controller.records.statistics.verdict import of_frame

_POINTS = 400
_XI = ("xi", "xi_low", "xi_high")


class History:
    """Series have at most 400 points. Pools are of the segment that the summary shows.

    Where a point stands for several cycles it is their mean, but a ξ is their lowest.
    """

    def __init__(self, cycles: Iterable[Cycle], summary: dict[str, Any]) -> None:
        self.width = -(-max(summary["cycles"], 1) // _POINTS)
        self.cycles = np.arange(0, summary["cycles"], self.width)
        self._means: defaultdict[str, defaultdict[int, Mean]] = defaultdict(
            lambda: defaultdict(Mean)
        )
        self._picked: defaultdict[str, dict[int, float]] = defaultdict(dict)
        # By listener and warden.
        self.pools: defaultdict[tuple[str, str], EnergyPool] = defaultdict(EnergyPool)
        self.latest: Cycle | None = None
        segments = {segment["segment"]: segment for segment in summary["segments"]}
        for cycle in cycles:
            point = cycle.cycle // self.width
            self._note(point, "cycle", {"on": float(cycle.state == TRANSMITTING)})
            self._note(point, "hit", {n: radio.hit_share for n, radio in cycle.radios.items()})
            if cycle.message:
                self._note_message(point, vars(cycle.message))
            if cycle.segment == summary["segment"]:
                self._pool(cycle)
            if cycle.state != TRANSMITTING:
                continue
            self._note_link(point, cycle)
            self._note_listeners(point, cycle, segments.get(cycle.segment, summary))

    def __getitem__(self, name: str) -> np.ndarray:
        """NaN where there is no figure."""
        points = range(len(self.cycles))
        if name in self._picked:
            return np.array([self._picked[name].get(point) for point in points], float)
        return np.array([self._means[name][point].value for point in points], float)

    def has(self, name: str) -> bool:
        return bool(np.isfinite(self[name]).any())

    def _pool(self, cycle: Cycle) -> None:
        self.latest = cycle if cycle.bob else self.latest
        for name, seen in listeners_in(cycle).items():
            for warden, trials in seen.wardens.items():
                self.pools[name, warden].add(trials)

    def _note_message(self, point: int, message: dict[str, Any]) -> None:
        if message["xi"] is not None:
            self._note_lowest(point, "message", {k: message[k] for k in _XI})
            self._note_lowest(point, "ledger", {"xi": message["xi_ledger"]})
        for name, pooled in message["listeners"].items():
            self._note_lowest(point, f"pooled.{name}", {"xi": pooled.xi})
        for key in (
            "bytes_delivered",
            "seconds_left",
            *["budget_spent"] * (not message["by_construction"]),
        ):
            if message[key] is not None:  # the latest, so that the curve ends where the run did
                self._picked[f"message.{key}"][point] = message[key]

    def _note_link(self, point: int, cycle: Cycle) -> None:
        self._note(point, "cycle", {"subbands": cycle.subbands})
        self._note(point, "truth", cycle.truth or {})
        for group, figures, key in (
            ("bob", cycle.bob, "rate_bits"),
            ("radar", cycle.radar, "mi_bits"),
        ):
            values = dict(vars(figures)) if figures else {}
            if values.get(f"{key}_interfered") is None:  # nothing was hit
                values[f"{key}_interfered"] = values.get(key)
            self._note(point, group, values)

    def _note_listeners(self, point: int, cycle: Cycle, segment: dict[str, Any]) -> None:
        """For the warden of the verdict, who may differ from segment to segment."""
        warden, limit = segment["promise"]["warden"], 1 - segment["promise"]["epsilon"]
        for name, seen in listeners_in(cycle).items():
            if reading := seen.meter.get(warden):
                self._note_lowest(point, f"meter.{name}", vars(reading))
                if (frame := of_frame(cycle, name, warden, limit)) and frame.exposed:
                    self._note_lowest(point, f"exposed.{name}", {"xi": reading.xi})
            if trials := seen.wardens.get(warden):
                self._note_lowest(point, f"pilots.{name}", {"xi": trials.pilots_xi})
            if (running := seen.running.get(warden)) and running.xi is not None:
                self._note(point, f"trials.{name}", {k: getattr(running, k) for k in _XI})
            truth = truth_at(cycle, name)
            if (true_xi := truth.get(f"{segment['wardens'][warden]}_xi")) is not None:
                self._note_lowest(point, f"true.{name}", {"xi": true_xi})

    def _note(self, point: int, group: str, values: dict[str, Any]) -> None:
        for key, value in values.items():
            if isinstance(value, float | int):
                self._means[f"{group}.{key}"][point].add(value)

    def _note_lowest(self, point: int, group: str, values: dict[str, float]) -> None:
        """Keeps the figures of the cycle with the lowest ξ, together."""
        if values["xi"] <= self._picked[f"{group}.xi"].get(point, np.inf):
            for key, value in values.items():
                self._picked[f"{group}.{key}"][point] = value
