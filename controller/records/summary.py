"""A run's summary, made from its cycles alone, so that it can always be made again."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any

from controller.detection.theory import pooled_xi
from controller.records.cycle import Cycle
from controller.records.message import MessageFigures
from controller.records.names import summary_key
from controller.records.statistics.listener import truth_at
from controller.records.statistics.segment import Segment
from controller.records.statistics.verdict import despite, of_run
from controller.settings.loading import changed
from controller.settings.model import Settings

RUN_VERSION = 1


def setting_changes(changes: Mapping[str, Any]) -> dict[str, Any]:
    """A cycle's changes, less the switches (`data_beam`, `muted`), which are not settings."""
    return {key: value for key, value in changes.items() if "." in key}


class Summary:
    def __init__(self, settings: Settings, antennas: int) -> None:
        self._antennas = antennas
        self.segment = Segment(settings, antennas, {"segment": 0, "first_cycle": 0, "changes": {}})
        self._closed: list[dict[str, Any]] = []
        self._time_s, self._exposed = 0.0, 0
        self._doubts: set[str] = set()  # a message keeps those of all its frames
        self._message: MessageFigures | None = None
        self._true_evidence: defaultdict[str, Counter[str]] = defaultdict(Counter)  # Σ n·k²

    def add(self, cycle: Cycle) -> None:
        """Also notes in the cycle whether it was exposed, and how many have been."""
        if changes := setting_changes(cycle.changes):
            if self.segment.counts["cycles"]:
                self._closed.append(self.segment.to_dict())
            heading = {"segment": cycle.segment, "first_cycle": cycle.cycle, "changes": changes}
            settings = changed(self.segment.settings, changes, stored=True)
            self.segment = Segment(settings, self._antennas, heading)
        self.segment.add(cycle)
        cycle.doubts = self.segment.doubts
        self._doubts.update(cycle.doubts)
        if cycle.message:
            cycle.message.verdict = despite(cycle.message.verdict, self._doubts)
        self._exposed += bool(cycle.exposed)
        cycle.cycles_exposed = self._exposed
        self._add_true_evidence(cycle)
        self._time_s, self._message = cycle.time_s, cycle.message or self._message

    def note_running_figures(self, cycle: Cycle) -> None:
        running = self.segment.running()
        cycle.verdict = self.segment.verdict(running)
        for name, wardens in running.items():
            cycle.at(name).running = wardens

    def to_dict(self, ended: str | None) -> dict[str, Any]:
        """Counts are of the whole run; figures are of the last segment that sent data.

        So is the verdict, unless another segment was exposed. A message has a verdict of its own.
        """
        segments = [*self._closed, self.segment.to_dict()]
        shown = next((s for s in reversed(segments) if s["cycles_transmitting"]), segments[-1])
        whole: dict[str, Any] = {
            key: sum(s[key] for s in segments) for key in ("cycles", "cycles_transmitting")
        }
        metered = all(segment["cycles_exposed"] is not None for segment in segments)
        whole["cycles_exposed"] = self._exposed if metered else None
        carried = {"message": self._message.model_dump() | self._true_xi()} if self._message else {}
        whole |= {"doubts": sorted(self._doubts)} if self._message else {}
        own = self._message.verdict if self._message else shown["verdict"]
        whole |= carried | {"verdict": of_run(own, [segment["verdict"] for segment in segments])}
        pace = {"cycles_per_s": whole["cycles"] / self._time_s if self._time_s else None}
        return (
            {"format_version": RUN_VERSION, "ended": ended}
            | shown
            | whole
            | {"timing": shown["timing"] | pace, "segments": segments}
        )

    def _add_true_evidence(self, cycle: Cycle) -> None:
        """By listener and warden."""
        if not (cycle.message and cycle.data_elements):
            return
        settings = self.segment.settings
        for name in settings.listener_antennas:
            for warden in cycle.message.wardens.get(name) or [settings.covertness.warden]:
                if (k := truth_at(cycle, name).get(f"{summary_key(warden)}_excess")) is not None:
                    self._true_evidence[name][warden] += cycle.data_elements * k**2

    def _true_xi(self) -> dict[str, Any]:
        settings = self.segment.settings
        every = {
            name: {warden: pooled_xi(evidence) for warden, evidence in wardens.items()}
            for name, wardens in self._true_evidence.items()
        }
        judged = [every[n][settings.covertness.warden] for n in settings.protected if n in every]
        return {"xi_true": min(judged, default=None), "wardens_true": every}
