"""Everything that one listener saw under one set of settings."""

from collections import defaultdict
from typing import Any

from controller.detection.intervals import beyond_chance
from controller.records.cycle import TRANSMITTING, Cycle, WardenFigures
from controller.records.names import summary_key
from controller.records.statistics.averages import Mean
from controller.records.statistics.verdict import (
    BARE_EDGES,
    REFUTED_SET,
    despite,
    has_bare_edges,
    of_frame,
)
from controller.records.statistics.warden import WardenStatistics
from controller.settings.model import CovertnessSettings

_BUILT_IN = ("energy", "informed")
_TILTED_BY_NOISE = 0.1  # the share of frames in which a flat channel may seem to turn


def truth_at(cycle: Cycle, listener: str) -> dict[str, Any]:
    truth = cycle.truth or {}
    return truth if listener == "willie" else truth.get("listeners", {}).get(listener, {})


class ListenerStatistics:
    """Wardens are those that the cycles name, so a plug-in's is summarised without its code."""

    def __init__(self, name: str, covertness: CovertnessSettings, embedded: bool) -> None:
        self._embedded = embedded
        self._name, self._covertness = name, covertness
        self._wardens: dict[str, WardenStatistics] = {}
        self._know([*_BUILT_IN, covertness.warden])
        self._true_xi: defaultdict[str, Mean] = defaultdict(Mean)
        self._truly_exposed = self._restarts = 0
        self._coverage = Mean()
        self._frames = self._bare_edges = 0

    def add(self, cycle: Cycle) -> bool | None:
        """Whether the meter showed this cycle exposed to the verdict's warden, if it could tell."""
        seen, warden = cycle.at(self._name), self._covertness.warden
        if seen.tracking:
            self._restarts += seen.tracking.restarted
            self._coverage.add(seen.tracking.covered)
        self._frames += self._name in cycle.radios
        self._bare_edges += has_bare_edges(cycle, self._name) and not self._embedded
        self._know([*seen.wardens, *seen.meter])
        for name, trials in seen.wardens.items():
            self._wardens[name].add_trials(trials)
        if cycle.state != TRANSMITTING:
            return None
        self._add_truth(cycle)
        if self._embedded:
            return None
        limit = 1 - self._covertness.epsilon
        frames = {name: of_frame(cycle, self._name, name, limit) for name in self._wardens}
        for name, frame in frames.items():
            if frame:
                self._wardens[name].add_frame(frame, metered=cycle.data_elements is not None)
        return frame.exposed if (frame := frames[warden]) and warden in seen.meter else None

    def is_truly_exposed(self, cycle: Cycle) -> bool:
        xi = truth_at(cycle, self._name).get(f"{summary_key(self._covertness.warden)}_xi")
        return isinstance(xi, float) and xi < 1 - self._covertness.epsilon

    @property
    def doubts(self) -> list[str]:
        """A learnt error set grows where it misses. A fixed one can stay wrong."""
        checks, risk = self._coverage.count, 1 - self._covertness.coverage
        misses = round(checks * (1 - (self._coverage.value or 0)))
        refuted = bool(self._covertness.fixed_v) and beyond_chance(misses, checks, risk)
        bare = beyond_chance(self._bare_edges, self._frames, _TILTED_BY_NOISE)
        return [BARE_EDGES] * bare + [REFUTED_SET] * refuted

    def running(self) -> dict[str, WardenFigures]:
        running, doubts = (
            {name: each.figures() for name, each in self._wardens.items()},
            self.doubts,
        )
        for figures in running.values():
            figures.verdict = despite(figures.verdict, doubts)
        return running

    def tracker(self) -> dict[str, Any]:
        return {
            "coverage_target": self._covertness.coverage,
            "coverage": self._coverage.value,
            "restarts": self._restarts,
        }

    def truth(self) -> dict[str, Any] | None:
        means = {f"{summary_key(name)}_xi": self._true_xi[name].value for name in self._wardens}
        judged = self._true_xi[self._covertness.warden].count
        return means | {"cycles_exposed": self._truly_exposed} if judged else None

    def _know(self, wardens: list[str]) -> None:
        covertness = self._covertness
        for name in wardens:
            if name not in self._wardens:
                self._wardens[name] = WardenStatistics(
                    covertness.epsilon, covertness.coverage, self._embedded
                )

    def _add_truth(self, cycle: Cycle) -> None:
        if truth := truth_at(cycle, self._name):
            for name in self._wardens:
                self._true_xi[name].add(truth.get(f"{summary_key(name)}_xi"))
            self._truly_exposed += self.is_truly_exposed(cycle)
