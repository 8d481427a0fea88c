"""What the monitor knows of a run. It holds a fixed number of cycles, and no Qt."""

import time
from collections import defaultdict, deque
from typing import Any, NamedTuple, TypeVar

from controller.formatting import figure
from controller.records.curves import EnergyPool
from controller.records.cycle import TRANSMITTING, Cycle, WardenFigures
from controller.records.wording import with_interval
from controller.telemetry.messages import Status

T = TypeVar("T")
CYCLES_KEPT = 400
STALE_S = 2.0


class Verdict(NamedTuple):
    kind: str  # covert, exposed, undecided, holding or stale
    title: str
    detail: str


class State:
    def __init__(self, live: bool = True) -> None:
        self.live = live
        self.missed = self.dropped = self.revision = 0
        self.status_at_s = self.cycle_at_s = time.monotonic()
        self.start_run("")

    def start_run(self, run_id: str) -> None:
        self.run_id = run_id
        self.status: Status | None = None
        self.cycles: deque[Cycle] = deque(maxlen=CYCLES_KEPT)
        self.limits: deque[float] = deque(maxlen=CYCLES_KEPT)  # 1 − ε in each of those cycles
        self.pools: defaultdict[str, EnergyPool] = defaultdict(EnergyPool)
        self.revision += 1

    def add_status(self, status: Status) -> None:
        self.revision += status != self.status
        self.status, self.status_at_s = status, time.monotonic()

    def add_cycle(self, cycle: Cycle) -> None:
        if self.cycles and cycle.segment != self.cycles[-1].segment:
            self.pools.clear()  # trials under different settings are never pooled
        for name in list(self.pools.keys() - cycle.running.keys()):
            del self.pools[name]
        for name in cycle.wardens.keys() & cycle.running.keys():
            self.pools[name].add(cycle.wardens[name])
        self.cycles.append(cycle)
        known = self.status is not None and self.status.segment == cycle.segment
        self.limits.append(1 - self.setting("covertness.epsilon", 0.1) if known else float("nan"))
        self.cycle_at_s = time.monotonic()
        self.revision += 1

    def setting(self, key: str, default: T) -> T:
        """The default stands in for a value that is missing or of another type."""
        table, name = key.split(".")
        value: Any = self.status.settings.get(table, {}).get(name) if self.status else None
        if type(default) is float and type(value) is int and abs(value) < 1e9:
            value = float(value)
        return value if type(value) is type(default) else default

    @property
    def latest(self) -> Cycle | None:
        return self.cycles[-1] if self.cycles else None

    @property
    def age_s(self) -> float:
        return time.monotonic() - self.cycle_at_s

    @property
    def is_connected(self) -> bool:
        fresh = time.monotonic() - self.status_at_s < STALE_S
        return self.live and fresh and self.status is not None and not self.status.ended

    @property
    def is_stale(self) -> bool:
        """A slow solver's cycles are not stale while they keep their pace and the heart beats."""
        pace_s = self.cycles[-1].time_s - self.cycles[-2].time_s if len(self.cycles) > 1 else 0
        patience_s = max(STALE_S, 3 * pace_s) if self.is_connected else STALE_S
        ended = self.status is not None and self.status.ended is not None
        return self.live and (ended or self.age_s > patience_s)

    def verdict(self) -> Verdict:
        if not (cycle := self.latest) or not self.status:
            if self.status and self.status.ended:
                return Verdict("stale", "RUN ENDED", self.status.ended)
            return Verdict("stale", "WAITING", "No data yet. Start `covertbeam run`.")
        now = self._verdict_of(cycle)
        if not self.is_stale:
            return now
        if self.status.ended:
            return Verdict(
                "stale", "RUN ENDED", f"{self.status.ended}. Last: {now.title}\n{now.detail}"
            )
        return Verdict(
            "stale", "STALE", f"No data for {self.age_s:.0f} s. Last: {now.title}\n{now.detail}"
        )

    def _verdict_of(self, cycle: Cycle) -> Verdict:
        if cycle.state != TRANSMITTING:
            return Verdict("holding", cycle.state.upper()[:20], f"No data is sent: {cycle.reason}")
        warden = self.setting("covertness.warden", "energy")
        willie = cycle.running.get(warden, WardenFigures())
        detail = (
            f"ξ = {with_interval(vars(willie), 'xi', 3)} for the {warden} Willie; "
            f"covert is ≥ {1 - self.setting('covertness.epsilon', 0.1):g}"
        )
        rate = figure(cycle.bob.rate_bits if cycle.bob else None)
        others = [
            f"{name} Willie: ξ = {figure(w.xi, 2)}"
            for name, w in cycle.running.items()
            if name != warden
        ]
        trials = f"{willie.trials_h0 + willie.trials_h1:,} trials"
        detail += "\n" + "  ·  ".join([f"Bob: {rate} bits", trials, *others])
        if willie.verdict in ("covert", "exposed"):
            return Verdict(willie.verdict, willie.verdict.upper(), detail)
        return Verdict("undecided", "TOO FEW TRIALS YET", detail)
