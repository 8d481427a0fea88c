"""What the monitor knows of a run. It holds a fixed number of cycles, and no Qt."""

import math
import time
from collections import defaultdict, deque
from itertools import islice
from typing import Any, NamedTuple, TypeVar

from controller.presentation.curves import EnergyPool, listeners_in
from controller.records.cycle import Cycle, ListenerFigures, WardenFigures
from controller.records.statistics.verdict import FrameVerdict, of_frame
from controller.settings.model import MAX_LISTENERS
from controller.telemetry.messages import Status

T = TypeVar("T")
CYCLES_KEPT = 400
STALE_S = 2.0
ALARM_S = 3.0  # a cycle is over long before an eye could see it


class Terms(NamedTuple):
    """What the cycles of one segment are judged by."""

    warden: str
    limit: float  # 1 − ε


class Alarm(NamedTuple):
    cycle: Cycle
    terms: Terms
    at_s: float


class State:
    def __init__(self, live: bool = True) -> None:
        self.live = live
        self.missed = self.dropped = self.revision = self.added = 0
        self.status_at_s = self.cycle_at_s = time.monotonic()
        self.start_run("")

    def start_run(self, run_id: str) -> None:
        self.run_id = run_id
        self.status: Status | None = None
        self.cycles: deque[Cycle] = deque(maxlen=CYCLES_KEPT)
        self._terms: dict[int, Terms] = {}
        # By listener and warden.
        self.pools: defaultdict[tuple[str, str], EnergyPool] = defaultdict(EnergyPool)
        self._alarms: dict[str, Alarm] = {}
        self._solving_at_s = -math.inf
        self.revision += 1

    def add_status(self, status: Status) -> None:
        self.revision += status != self.status
        self.status, self.status_at_s = status, time.monotonic()
        self._terms[status.segment] = self._terms_now()
        if len(self._terms) > 2 * CYCLES_KEPT:
            del self._terms[next(iter(self._terms))]
        if status.solving_s is not None:
            self._solving_at_s = self.status_at_s

    def add_cycle(self, cycle: Cycle) -> None:
        before = self.latest
        self.cycles.append(cycle)
        self.added += 1
        self.cycle_at_s, self._solving_at_s = time.monotonic(), -math.inf
        self.revision += 1
        if before and cycle.segment != before.segment:
            self.pools.clear()  # trials under different settings are never pooled
        seen = self.listeners(cycle)
        known = {(name, warden) for name in seen for warden in seen[name].running}
        for key in self.pools.keys() - known:
            del self.pools[key]
        for name, warden in known:
            if trials := seen[name].wardens.get(warden):
                self.pools[name, warden].add(trials)
        alarm = Alarm(cycle, self.terms(cycle), self._now_s)
        # The count also rises for a cycle whose message was lost.
        if cycle.exposed or (before and (cycle.cycles_exposed or 0) > (before.cycles_exposed or 0)):
            self._alarms["exposed"] = alarm
        elif (lowest := self.lowest(cycle, alarm.terms)) and lowest[0].in_doubt:
            self._alarms["doubt"] = alarm

    def alarm(self, kind: str) -> Alarm | None:
        """The last cycle that was `exposed`, or in `doubt`, if that was a moment ago."""
        alarm = self._alarms.get(kind)
        return alarm if alarm and self._now_s - alarm.at_s < ALARM_S else None

    def setting(self, key: str, default: T) -> T:
        """The default stands in for a value that is missing or of another type."""
        value: Any = self.status.settings if self.status else None
        for part in key.split("."):
            value = value.get(part) if isinstance(value, dict) else None
        if type(default) is float and type(value) is int and abs(value) < 1e9:
            value = float(value)
        return value if type(value) is type(default) else default

    def terms(self, cycle: Cycle | None) -> Terms:
        """The limit is NaN for a cycle whose settings never arrived."""
        if cycle is None:
            return self._terms_now()
        return self._terms.get(cycle.segment) or Terms(self._terms_now().warden, math.nan)

    def listeners(self, cycle: Cycle | None) -> dict[str, Cycle | ListenerFigures]:
        """Willie first."""
        return dict(islice(listeners_in(cycle).items(), 1 + MAX_LISTENERS)) if cycle else {}

    def is_protected(self, listener: str) -> bool:
        return self.setting(f"listeners.{listener}.protect", True)

    def worst_listener(self, warden: str) -> str:
        """Of those protected against, under the present settings."""
        ranks = {}
        for name, seen in self.listeners(self.latest).items():
            if self.is_protected(name):
                so_far = seen.running.get(warden, WardenFigures())
                mean = 1.0 if so_far.xi_meter is None else so_far.xi_meter
                ranks[name] = so_far.verdict != "exposed", so_far.verdict == "covert", mean
        return min(ranks, key=ranks.__getitem__, default="willie")

    def lowest(self, cycle: Cycle, terms: Terms) -> tuple[FrameVerdict, str] | None:
        """One cycle's verdict at the protected listener where it is worst, and his name."""
        protected = filter(self.is_protected, self.listeners(cycle))
        found = [(frame, name) for name in protected if (frame := of_frame(cycle, name, *terms))]
        return max(
            found,
            key=lambda one: (one[0].exposed, one[0].in_doubt, -(one[0].xi or 0)),
            default=None,
        )

    def recent(self, count: int) -> list[Cycle]:
        """The newest first, and all under the settings now in force."""
        newest = islice(reversed(self.cycles), count)
        return [cycle for cycle in newest if cycle.segment == self.cycles[-1].segment]

    @property
    def embeds(self) -> bool:
        return self.setting("design.method", "") == "embedded"

    @property
    def latest(self) -> Cycle | None:
        return self.cycles[-1] if self.cycles else None

    @property
    def age_s(self) -> float:
        return time.monotonic() - self.cycle_at_s

    @property
    def has_ended(self) -> bool:
        return self.status is not None and self.status.ended is not None

    @property
    def is_connected(self) -> bool:
        fresh = time.monotonic() - self.status_at_s < STALE_S
        return self.live and fresh and self.status is not None and not self.has_ended

    @property
    def is_solving(self) -> bool:
        """Still so in the moment between the design's end and its cycle."""
        at_work = time.monotonic() - self._solving_at_s < STALE_S
        return self.is_connected and at_work and (self.age_s > STALE_S or not self.cycles)

    @property
    def is_stale(self) -> bool:
        """Slow cycles are not stale while they keep their pace and the heart beats."""
        pace_s = self.cycles[-1].time_s - self.cycles[-2].time_s if len(self.cycles) > 1 else 0
        patience_s = max(STALE_S, 3 * pace_s) if self.is_connected else STALE_S
        return self.live and (self.has_ended or self.age_s > patience_s)

    @property
    def _now_s(self) -> float:
        """A finished run keeps its own time."""
        return time.monotonic() if self.live else self.cycles[-1].time_s

    def _terms_now(self) -> Terms:
        epsilon = self.setting("covertness.epsilon", 0.1)
        return Terms(self.setting("covertness.warden", "energy"), 1 - epsilon)
