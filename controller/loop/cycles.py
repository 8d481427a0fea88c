"""The loop itself."""

import time
from collections.abc import Iterator
from itertools import count

from controller.beamforming.designs import DESIGNS
from controller.errors import InputError, RunError
from controller.loop.beliefs import Beliefs
from controller.loop.exchange import exchange, timed
from controller.loop.plan import Plan
from controller.loop.planner import plan_next, sounding_only
from controller.loop.steering import Orders, Steering
from controller.records.calibration import load_array_model
from controller.records.cycle import TRANSMITTING, Cycle
from controller.settings.model import Settings
from controller.waveform.layout import MAX_ANTENNAS
from radio.errors import RadioFault, RadioSetupError
from radio.protocol import Bench, Testbed

_IDLE_S = 0.2
# The error set was learnt at the loop's usual pace, and says nothing of a much longer wait.
_STALE_PERIODS = 5
_MIN_STALE_S = 1.0


def check_antennas(antennas: int) -> None:
    if antennas > MAX_ANTENNAS:
        raise InputError(
            f"the loop takes up to {MAX_ANTENNAS} antennas, not {antennas}; "
            "lower sim.antennas, or use a trace with fewer"
        )


def check_listeners(settings: Settings, bench: Bench) -> None:
    for name, antennas in settings.listener_antennas.items():
        if bench.receivers.get(name) != antennas:
            raise InputError(
                f"the back end {settings.radio.backend} gives {name} "
                f"{bench.receivers.get(name, 0)} antennas, not {antennas}"
            )


class Loop:
    """Iterate over it for the cycles. The caller opens the testbed before, and closes it after."""

    def __init__(self, testbed: Testbed, bench: Bench, steering: Steering) -> None:
        check_antennas(bench.antennas)
        settings = steering.in_force.settings
        check_listeners(settings, bench)
        self._testbed, self._bench, self._steering = testbed, bench, steering
        self._array = load_array_model(settings, bench)
        self._beliefs = Beliefs(settings)
        self._fault: str | None = None
        self._fault_recorded = False
        self._give_up_at_s: float | None = None
        self._heard_at_s = time.monotonic()
        self._usual_age_s: dict[str, float] = {}

    def __iter__(self) -> Iterator[Cycle]:
        limit, start_s = self._steering.in_force.settings.run.cycles, time.monotonic()
        for number in range(limit) if limit else count():
            if self._fault_recorded:
                self._reconnect()
            if self._steering.stop_reason:
                return
            orders, changes = self._steering.take()
            try:
                if self._fault or orders.muted:
                    cycle = self._stay_silent(number, orders)
                else:
                    cycle = self._cycle(number, orders)
            except RadioFault as fault:
                self._lose_radio(str(fault))
                cycle = self._stay_silent(number, orders)
            cycle.changes, cycle.segment = changes, orders.segment
            cycle.time_s = round(time.monotonic() - start_s, 4)
            yield cycle

    def _cycle(self, number: int, orders: Orders) -> Cycle:
        settings, antennas = orders.settings, self._bench.antennas
        timing_ms: dict[str, float] = {}
        if DESIGNS[settings.design.method].slow:
            self._testbed.pause()
        with timed(timing_ms, "solve"):
            plan = plan_next(self._beliefs, settings, self._array, antennas, orders.data_beam)
        if plan.state == TRANSMITTING and self._estimates_are_stale(settings.design.method):
            plan = sounding_only(settings, antennas, "stale", "the estimates are too old")
        if self._steering.stop_reason:
            return Plan.off_air(plan.weights.radar.shape, "muted", "the run was stopped").to_cycle(
                number
            )
        cycle, heard = exchange(self._testbed, plan, number, settings, self._array)
        if cycle.fault:
            self._lose_radio(cycle.fault)
            return cycle
        self._heard_at_s, self._give_up_at_s = time.monotonic(), None
        with timed(timing_ms, "estimate"):
            cycle.tracking = self._beliefs.learn(heard)
        cycle.timing_ms |= timing_ms
        return cycle

    def _estimates_are_stale(self, method: str) -> bool:
        age_s = time.monotonic() - self._heard_at_s
        usual_s = self._usual_age_s.get(method, age_s if DESIGNS[method].slow else 0.0)
        self._usual_age_s[method] = 0.8 * usual_s + 0.2 * age_s
        return self._bench.real_time and age_s > max(_MIN_STALE_S, _STALE_PERIODS * usual_s)

    def _stay_silent(self, number: int, orders: Orders) -> Cycle:
        shape = orders.settings.design.subbands, self._bench.antennas
        self._beliefs.forget()
        if self._fault:
            self._fault_recorded = True
            return Plan.off_air(shape, "recovering", self._fault).to_cycle(number)
        self._testbed.mute()
        time.sleep(_IDLE_S)
        return Plan.off_air(shape, "muted", "the transmitter is muted by command").to_cycle(number)

    def _lose_radio(self, fault: str) -> None:
        self._fault = fault
        if self._give_up_at_s is None:
            self._give_up_at_s = (
                time.monotonic() + self._steering.in_force.settings.radio.recovery_s
            )

    def _reconnect(self) -> None:
        assert self._give_up_at_s is not None
        while not self._steering.stop_reason:
            if time.monotonic() >= self._give_up_at_s:
                raise RunError(f"a radio did not come back within radio.recovery_s: {self._fault}")
            try:
                self._testbed.open()
            except (RadioFault, RadioSetupError) as fault:
                self._fault = str(fault)
                time.sleep(_IDLE_S)
            else:
                self._fault, self._fault_recorded = None, False
                return
