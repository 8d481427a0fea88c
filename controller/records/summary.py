"""A run's summary, made from its cycles alone, so that it can always be made again."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any

from controller.detection.wardens import WARDENS
from controller.records.cycle import STAGES, TRANSMITTING, Cycle, WardenFigures
from controller.records.tallies import Mean, Median, WardenTally
from controller.settings.loading import changed
from controller.settings.model import Settings
from controller.waveform.layout import OCCUPIED_FRACTION, layout_for

RUN_VERSION = 1


def setting_changes(changes: Mapping[str, Any]) -> dict[str, Any]:
    """A cycle's changes, less the switches (`data_beam`, `muted`), which are not settings."""
    return {key: value for key, value in changes.items() if "." in key}


class Segment:
    """The cycles that ran under one set of settings. Two segments are never pooled."""

    def __init__(self, settings: Settings, antennas: int, first: Cycle | None) -> None:
        self.settings = settings
        self._antennas = antennas
        self._heading = {
            "segment": first.segment if first else 0,
            "first_cycle": first.cycle if first else 0,
            "changes": setting_changes(first.changes) if first else {},
        }
        self.counts: Counter[str] = Counter()
        self._held: Counter[str] = Counter()
        self._reasons: dict[str, str] = {}
        self._wardens = {name: WardenTally() for name in WARDENS}
        self._means: defaultdict[str, Mean] = defaultdict(Mean)
        self._times: defaultdict[str, Median] = defaultdict(Median)
        self._angle = Median()

    def add(self, cycle: Cycle) -> None:
        self.counts["cycles"] += 1
        self._angle.add(cycle.radar.angle_deg if cycle.radar else None)
        if cycle.radios:
            for stage, ms in (cycle.timing_ms | {"compute": cycle.compute_ms}).items():
                self._times[stage].add(ms)
        if cycle.tracking:
            self.counts["restarts"] += cycle.tracking.restarted
            self._means["coverage"].add(cycle.tracking.covered)
        if cycle.state != TRANSMITTING:
            self._held[cause := cycle.cause or cycle.state] += 1
            self._reasons[cause] = cycle.reason or ""
            return
        self.counts["transmitting"] += 1
        for name, tally in self._wardens.items():
            if name in cycle.wardens:
                tally.add(cycle.wardens[name])
        if cycle.bob:
            self._means["rate"].add(cycle.bob.rate_bits)
            self._means["rate_predicted"].add(cycle.bob.rate_bits_predicted)
            self.counts.update(bits=cycle.bob.bits, bit_errors=cycle.bob.bit_errors)
        if cycle.radar:
            self._means["mi"].add(cycle.radar.mi_bits)
            self._means["mi_predicted"].add(cycle.radar.mi_bits_predicted)
        if cycle.truth:
            for key in self._truth_keys():
                self._means[key].add(cycle.truth.get(key))
            covertness = self.settings.covertness
            if (xi := cycle.truth.get(f"{WARDENS[covertness.warden].summary_key}_xi")) is not None:
                self.counts.update(judged=1, exposed=int(xi < 1 - covertness.epsilon))

    def running(self) -> dict[str, WardenFigures]:
        epsilon = self.settings.covertness.epsilon
        return {name: tally.figures(epsilon) for name, tally in self._wardens.items()}

    def to_dict(self) -> dict[str, Any]:
        settings, means, wardens = self.settings, self._means, self.running()
        covertness = settings.covertness
        layout = layout_for(self._antennas, covertness.samples, settings.waveform.payload_symbols)
        truth = {key: means[key].value for key in self._truth_keys()}
        return self._heading | {
            "cycles": self.counts["cycles"],
            "cycles_transmitting": self.counts["transmitting"],
            "verdict": wardens[covertness.warden].verdict,
            "promise": covertness.model_dump(include={"criterion", "epsilon", "samples", "warden"})
            | {
                "method": settings.design.method,
                "error_set": settings.uses_error_set,
                "data": settings.waveform.data,
            },
            "held": {
                cause: {"cycles": count, "reason": self._reasons[cause]}
                for cause, count in self._held.most_common()
            },
            "waveform": {
                "frame_samples": layout.frame_samples,
                "occupied_fraction": OCCUPIED_FRACTION,
            },
            **{
                WARDENS[name].summary_key: figures.model_dump() for name, figures in wardens.items()
            },
            "bob": means["rate"].with_interval("rate_bits")
            | {"rate_bits_predicted": means["rate_predicted"].value}
            | {key: self.counts[key] for key in ("bits", "bit_errors")},
            "radar": means["mi"].with_interval("mi_bits")
            | {"mi_bits_predicted": means["mi_predicted"].value, "angle_deg": self._angle.value}
            | {"calibrated": settings.radar.calibration is not None},
            "tracker": {
                "coverage_target": covertness.coverage,
                "coverage": means["coverage"].value,
                "restarts": self.counts["restarts"],
            },
            "truth": truth | {"cycles_exposed": self.counts["exposed"]}
            if self.counts["judged"]
            else None,
            "timing": {
                "compute_ms": self._times["compute"].value,
                "capture_air_ms": 1e3 * layout.capture_samples / settings.radio.sample_rate_hz,
                "stages_ms": {stage: self._times[stage].value for stage in STAGES},
            },
        }

    @staticmethod
    def _truth_keys() -> list[str]:
        return [*(f"{warden.summary_key}_xi" for warden in WARDENS.values()), "bob_rate_bits"]


class Summary:
    def __init__(self, settings: Settings, antennas: int) -> None:
        self._antennas = antennas
        self.segment = Segment(settings, antennas, None)
        self._closed: list[dict[str, Any]] = []
        self._time_s = 0.0

    def add(self, cycle: Cycle) -> None:
        if changes := setting_changes(cycle.changes):
            if self.segment.counts["cycles"]:
                self._closed.append(self.segment.to_dict())
            self.segment = Segment(changed(self.segment.settings, changes), self._antennas, cycle)
        self.segment.add(cycle)
        self._time_s = cycle.time_s

    def to_dict(self, ended: str | None) -> dict[str, Any]:
        """Counts are of the whole run; figures are of the last segment that sent data."""
        segments = [*self._closed, self.segment.to_dict()]
        shown = next((s for s in reversed(segments) if s["cycles_transmitting"]), segments[-1])
        totals = {key: sum(s[key] for s in segments) for key in ("cycles", "cycles_transmitting")}
        pace = {"cycles_per_s": totals["cycles"] / self._time_s if self._time_s else None}
        return (
            {"format_version": RUN_VERSION, "ended": ended}
            | shown
            | totals
            | {"timing": shown["timing"] | pace, "segments": segments}
        )
