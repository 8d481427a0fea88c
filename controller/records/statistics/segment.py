"""The cycles that ran under one set of settings. Two segments are never pooled."""

import re
from collections import Counter, defaultdict
from typing import Any

from controller.beamforming.designs import DESIGNS
from controller.measurement.figures import BobFigures, RadarFigures
from controller.records.cycle import STAGES, TRANSMITTING, Cycle, WardenFigures
from controller.records.names import summary_key
from controller.records.statistics.averages import Mean, Median
from controller.records.statistics.listener import ListenerStatistics
from controller.records.statistics.sensing import SensingStatistics
from controller.records.statistics.verdict import worst
from controller.settings.model import Settings
from controller.waveform.layout import OCCUPIED_FRACTION

_MAX_REASONS = 20
_NUMBER = re.compile(r"\d[\d.e+-]*")
_TRUE_MEANS = ("bob_rate_bits", "radar_mi_bits", "radar_angle_deg")
_ANGLES = ("angle_deg", "angle_deg_low", "angle_deg_high")
_LEVELS = ("snr_db", "tone_db", "spread_db")


class Segment:
    def __init__(self, settings: Settings, antennas: int, heading: dict[str, Any]) -> None:
        self.settings, self._antennas, self._heading = settings, antennas, heading
        self.counts: Counter[str] = Counter()
        self._held: Counter[str] = Counter()
        # For each cause, each reason's count and its latest wording. Figures in one may differ.
        self._reasons: defaultdict[str, dict[str, tuple[int, str]]] = defaultdict(dict)
        # An absent Willie keeps his keys in the summary, with no figures.
        self._listeners = {
            name: ListenerStatistics(name, settings.covertness, settings.embeds)
            for name in {"willie": 0} | settings.listener_antennas
        }
        self._protected = settings.protected or ["willie"]
        self._means: defaultdict[str, Mean] = defaultdict(Mean)
        self._medians: defaultdict[str, Median] = defaultdict(Median)
        self._subbands: Counter[int] = Counter()
        self._sensing = SensingStatistics()

    def add(self, cycle: Cycle) -> None:
        """Also notes in the cycle whether it was exposed."""
        self.counts["cycles"] += 1
        seen = {
            name: listener_statistics.add(cycle)
            for name, listener_statistics in self._listeners.items()
        }
        flags = [seen[name] for name in self._protected]
        cycle.exposed = True if any(flags) else None if None in flags else False
        self._add_radios(cycle)
        self._sensing.add(cycle)
        if cycle.state == TRANSMITTING:
            self._add_link(cycle)
            return
        if cycle.radar_designed and cycle.radar:
            self._add_bits("mi alone", "mi", cycle.radar)
        self._held[cause := cycle.cause or cycle.state] += 1
        reasons, kind = self._reasons[cause], _NUMBER.sub("", reason := cycle.reason or "")
        if kind not in reasons and len(reasons) >= _MAX_REASONS:
            kind = reason = "other reasons"
        reasons[kind] = reasons.pop(kind, (0, ""))[0] + 1, reason

    def running(self) -> dict[str, dict[str, WardenFigures]]:
        """By listener, and then by warden."""
        return {
            name: listener_statistics.running()
            for name, listener_statistics in self._listeners.items()
        }

    @property
    def doubts(self) -> list[str]:
        return sorted({one for name in self._protected for one in self._listeners[name].doubts})

    def verdict(self, running: dict[str, dict[str, WardenFigures]]) -> str:
        warden = self.settings.covertness.warden
        if self.settings.embeds and not self.counts["transmitting"]:
            return "undecided"
        return worst(running[name][warden].verdict for name in self._protected)

    def to_dict(self) -> dict[str, Any]:
        settings, running = self.settings, self.running()
        layout, wardens = settings.layout(self._antennas), running["willie"]
        sensing, captured = self._sensing.to_dict(), settings.capture_samples(self._antennas)
        stages = (*STAGES, "sense") if sensing else STAGES
        return self._heading | {
            "cycles": self.counts["cycles"],
            "cycles_transmitting": self.counts["transmitting"],
            "cycles_exposed": None if self.counts["meterless"] else self.counts["exposed"],
            "verdict": self.verdict(running),
            "doubts": self.doubts,
            "promise": self._promise(),
            "held": {cause: self._held_for(cause) for cause, _ in self._held.most_common()},
            "waveform": {
                "frame_samples": layout.frame_samples,
                "occupied_fraction": OCCUPIED_FRACTION,
                "subbands": self._subbands.most_common(1)[0][0] if self._subbands else None,
                "repeats": self._medians["repeats"].value,
            },
            "wardens": {name: summary_key(name) for name in wardens},
            **{summary_key(name): figures.model_dump() for name, figures in wardens.items()},
            "listeners": {name: self._listener(name, running[name]) for name in settings.listeners},
            "bob": self._bits("rate", "rate")
            | {key: self.counts[key] for key in ("bits", "bit_errors")},
            "radar": self._bits("mi" if self.counts["transmitting"] else "mi alone", "mi")
            | {"mi_bits_data_off": self._means["mi alone"].value}
            | {key: self._medians[key].value for key in _ANGLES}
            | {"calibrated": settings.radar.calibration is not None}
            | {"may_be_leakage": 2 * self.counts["leaky"] > self.counts["echoes"]},
            **({"sensing": sensing} if sensing else {}),
            "radios": {
                name: {"hit_share": self._means[f"hit {name}"].value}
                | {key: self._medians[f"{key} {name}"].value for key in _LEVELS}
                for name in settings.boards
            },
            "tracker": self._listeners["willie"].tracker(),
            "simulated": settings.radio.backend == "sim",
            "truth": self._truth(),
            "timing": {
                "compute_ms": self._medians["compute"].value,
                "capture_air_ms": 1e3 * captured / settings.radio.sample_rate_hz,
                "stages_ms": {stage: self._medians[stage].value for stage in stages},
            },
        }

    def _add_radios(self, cycle: Cycle) -> None:
        if not cycle.radios:
            return
        for stage, ms in (cycle.timing_ms | {"compute": cycle.compute_ms}).items():
            self._medians[stage].add(ms)
        self._medians["repeats"].add(cycle.repeats)
        for name, health in cycle.radios.items():
            self._means[f"hit {name}"].add(health.hit_share)
            for key in _LEVELS if health.sync == "locked" else ():
                self._medians[f"{key} {name}"].add_or_miss(getattr(health, key))
        if radar := cycle.radar:
            for key in _ANGLES:
                self._medians[key].add(getattr(radar, key))
            self.counts["echoes"] += 1
            self.counts["leaky"] += radar.may_be_leakage

    def _add_link(self, cycle: Cycle) -> None:
        self.counts["transmitting"] += 1
        self.counts["exposed"] += bool(cycle.exposed)
        self.counts["meterless"] += cycle.data_elements is None
        self.counts["error sets"] += bool(cycle.design and cycle.design.error_v is not None)
        self._subbands[cycle.subbands] += 1
        for name, figures in (("rate", cycle.bob), ("mi", cycle.radar)):
            if figures:
                self._add_bits(name, name, figures)
        if cycle.bob:
            self.counts.update(bits=cycle.bob.bits, bit_errors=cycle.bob.bit_errors)
        if cycle.truth:
            for key in _TRUE_MEANS:
                self._means[key].add(cycle.truth.get(key))
            protected = (self._listeners[name] for name in self._protected)
            self.counts["truly exposed"] += any(
                listener_statistics.is_truly_exposed(cycle) for listener_statistics in protected
            )

    def _add_bits(self, mean: str, name: str, figures: BobFigures | RadarFigures) -> None:
        bits = getattr(figures, f"{name}_bits")
        interfered = getattr(figures, f"{name}_bits_interfered")
        self._means[mean].add(bits)
        self._means[f"{mean}_interfered"].add(bits if interfered is None else interfered)
        self._means[f"{mean}_predicted"].add(getattr(figures, f"{name}_bits_predicted"))

    def _bits(self, mean: str, name: str) -> dict[str, float | None]:
        return self._means[mean].with_interval(f"{name}_bits") | {
            f"{name}_bits_{kind}": self._means[f"{mean}_{kind}"].value
            for kind in ("interfered", "predicted")
        }

    def _promise(self) -> dict[str, Any]:
        settings, design = self.settings, self.settings.design
        known = design.method in DESIGNS
        terms = {"criterion", "epsilon", "samples", "warden", "repeats"}
        return settings.covertness.model_dump(include=terms) | {
            "method": design.method,
            "by_construction": settings.embeds,
            "error_set": settings.uses_error_set if known else self.counts["error sets"] > 0,
            "data": settings.waveform.data,
            "subbands": design.subbands,
            "min_rate_bits": design.min_rate_bits if design.objective == "mi" else None,
            "min_mi_bits": design.min_mi_bits if design.objective == "rate" else None,
        }

    def _held_for(self, cause: str) -> dict[str, Any]:
        reasons = list(self._reasons[cause].values())
        counts = {reason: count for count, reason in sorted(reasons, reverse=True)}
        return {"cycles": self._held[cause], "reason": reasons[-1][1], "reasons": counts}

    def _listener(self, name: str, wardens: dict[str, WardenFigures]) -> dict[str, Any]:
        """The keys of `willie`, for the verdict's warden, and then every warden's."""
        listener, listener_statistics = self.settings.listeners[name], self._listeners[name]
        return wardens[self.settings.covertness.warden].model_dump() | {
            "antennas": listener.antennas,
            "protect": listener.protect,
            "wardens": {warden: figures.model_dump() for warden, figures in wardens.items()},
            "tracker": listener_statistics.tracker(),
            "truth": listener_statistics.truth(),
        }

    def _truth(self) -> dict[str, Any] | None:
        if not self._means["bob_rate_bits"].count:
            return None
        willie = self._listeners["willie"].truth() or {}
        means = {key: self._means[key].value for key in _TRUE_MEANS}
        return willie | means | {"cycles_exposed": self.counts["truly exposed"]}
