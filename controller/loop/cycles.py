"""The loop itself."""

import logging
import time
from collections.abc import Iterator
from itertools import count

from controller.beamforming.designs import DESIGNS, antenna_shortage
from controller.errors import InputError, RunError
from controller.loop.capture_checks import LastTones
from controller.loop.channel_state import ChannelState
from controller.loop.dwells import radar_for, sense
from controller.loop.exchange import FrameOutcome, exchange, timed
from controller.loop.frame_source import FrameSource
from controller.loop.gate import Forbidden, Gate
from controller.loop.pacing import Pacer
from controller.loop.plan import Plan
from controller.loop.planner import plan_next
from controller.loop.steering import MUTED, Commanded, Steering
from controller.records.cycle import TRANSMITTING, Cycle
from controller.records.storage.calibration import load_array_model
from controller.settings.model import Settings
from controller.waveform.layout import MAX_ANTENNAS
from radio.errors import MutedFromOutside, RadioFault, RadioSetupError
from radio.protocol import Bench, Testbed

_IDLE_S = 0.2
# The error set was learnt at the loop's usual pace, and says nothing of a much longer wait.
_STALE_PERIODS = 5
_MIN_STALE_S = 1.0
# The first frames probe the amplifiers. A message pools its frames, so its estimate of them must
# keep getting sharper, and one frame in so many goes on probing.
_FIRST_PROBES, _PROBE_EVERY = 6, 12
_FIRST_EMBEDDED = 4  # the frames before it give the listeners their trials without data
_LONG_WAIT_S = 1.0  # a radio's watchdog takes twice this for a hang, unless it is told


def may_carry_a_message(frame: int, settings: Settings) -> bool:
    """The open schedule of `send` and `idle`. With a data beam, the other frames are probes."""
    if settings.embeds:
        return frame >= _FIRST_EMBEDDED
    return frame >= _FIRST_PROBES and frame % _PROBE_EVERY < _PROBE_EVERY - 1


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
    method, listening = settings.design.method, settings.listening_antennas
    if shortage := antenna_shortage(method, bench.antennas, listening):
        logging.warning("%s", shortage)


class Loop:
    """Iterate over it for the cycles. The caller opens the testbed before, and closes it after."""

    def __init__(
        self,
        testbed: Testbed,
        bench: Bench,
        steering: Steering,
        source: FrameSource | None = None,
        secret: bytes = b"",
    ) -> None:
        check_antennas(bench.antennas)
        settings = steering.in_force.settings
        steering.fit_to_array(bench.antennas)
        check_listeners(settings, bench)
        self._bench, self._steering, self._source = bench, steering, source
        self._secret, self._frames = secret, 0
        if source:
            source.start(bench.real_time)
        # The simulator has no clock: its frames follow one another.
        self._pacer = (
            Pacer(source.allowance_s(bench.antennas)) if source and bench.real_time else None
        )
        self._last_timing_ms: dict[str, float] = {}
        rate_hz = settings.radio.sample_rate_hz
        dwell_frames = settings.radar.dwell_frames
        self._gate = Gate(testbed, bench, rate_hz, steering.objection, self._pacer, dwell_frames)
        self._array = load_array_model(settings, bench)
        self.csi = ChannelState(settings, self._array)
        self.csi.radar = radar_for(settings, self._array, keyed=source is not None)
        self.outcome: FrameOutcome | None = None  # of the last cycle, if a frame went out
        self._mutes = 0
        self._tones: LastTones = {}
        self._fault: str | None = None
        self._fault_recorded = self._muted_from_outside = False
        self._give_up_at_s: float | None = None
        self._heard_at_s = time.monotonic()
        self._usual_age_s: dict[str, float] = {}

    def __iter__(self) -> Iterator[Cycle]:
        limit, start_s = self._steering.in_force.settings.run.cycles, time.monotonic()
        self._steering.shut_gate = self._gate.shut
        try:
            for number in range(limit) if limit else count():
                if self._fault_recorded:
                    self._reconnect()
                if self._steering.stop_reason or (self._source and self._source.ended):
                    return
                commanded, changes = self._steering.take()
                cycle, heard = self._next(number, commanded)
                self.outcome = heard
                if self._source:
                    self._source.account(cycle, heard)
                cycle.changes, cycle.segment = changes, commanded.segment
                cycle.time_s = round(time.monotonic() - start_s, 4)
                yield cycle
        finally:
            self._steering.shut_gate = None

    def _next(self, number: int, commanded: Commanded) -> tuple[Cycle, FrameOutcome | None]:
        if commanded.mutes != self._mutes:
            self._mutes = commanded.mutes
            self.csi.forget()
        try:
            if not (self._fault or commanded.muted):
                return self._cycle(number, commanded)
            return self._stay_silent(number), None
        except Forbidden as forbidden:
            return Plan.off_air(self._shape, *forbidden.args).to_cycle(number), None
        except RadioFault as fault:
            self._lose_radio(str(fault), isinstance(fault, MutedFromOutside))
            return self._stay_silent(number), None

    def _cycle(self, number: int, commanded: Commanded) -> tuple[Cycle, FrameOutcome]:
        settings, source = commanded.settings, self._source
        timing_ms: dict[str, float] = {}
        slow = DESIGNS[settings.design.method].slow
        if slow:
            self._gate.pause()
        self._steering.solving_since_s = time.monotonic()
        try:
            with timed(timing_ms, "solve"):
                plan = self._design(settings)
        finally:
            self._steering.solving_since_s = None
        if pacer := self._pacer:
            pacer.note_work(self._last_timing_ms | timing_ms, plan.radar_designed)
            self._gate.pauses = slow or (pacer.period_s or pacer.allowance_s) > _LONG_WAIT_S
        plan = self._held_if_need_be(plan, commanded)
        if source:
            with timed(timing_ms, "encode"):
                plan = source.load(plan, self.csi, settings)
        amplifiers = self.csi.amplifiers
        cycle, heard = exchange(
            self._gate, plan, number, settings, self._array, amplifiers, self._secret, self._tones
        )
        self._frames += 1
        if cycle.fault:
            self._lose_radio(cycle.fault, heard.muted_from_outside)
            return cycle, heard
        self._heard_at_s, self._give_up_at_s = time.monotonic(), None
        if self.csi.radar:
            sense(self.csi.radar, cycle, heard, self._gate.captured_at_s)
        with timed(timing_ms, "estimate"):
            self.csi.learn(heard, cycle)
        cycle.timing_ms |= timing_ms
        self._last_timing_ms = cycle.timing_ms
        return cycle, heard

    def _design(self, settings: Settings) -> Plan:
        rest = self._array, self._bench.antennas
        if self._source:
            plan = plan_next(self.csi, self._source.terms(settings), *rest)
            # A floor for Bob that no long message could meet may still suit a short one.
            if plan.cause != "infeasible" or settings.design.objective == "rate":
                return plan
        return plan_next(self.csi, settings, *rest)

    def _held_if_need_be(self, plan: Plan, commanded: Commanded) -> Plan:
        """None of these reasons moves the radar beam."""
        stale = plan.radar_designed and self._estimates_are_stale(commanded.settings.design.method)
        if not commanded.data_beam:
            plan = plan.without_data("switched_off", "the data beam is switched off")
        if reserved := self._reserved(plan, commanded.settings):
            return reserved
        if plan.state == TRANSMITTING and stale:
            return plan.without_data("stale", "the estimates are too old")
        if plan.state == TRANSMITTING and self._pacer and not self._pacer.period_s:
            return plan.without_data("learning", "timing the frames, to fix their period")
        return plan

    def _reserved(self, plan: Plan, settings: Settings) -> Plan | None:
        """What goes out instead, in a frame that the schedule keeps free of data."""
        amplifiers = self.csi.amplifiers
        if self._source:
            reserved = not may_carry_a_message(self._frames, settings)
        else:
            reserved = amplifiers.frames < _FIRST_PROBES and not plan.radar_designed
        if settings.embeds:  # compression treats a radar with embedded data like one without
            if self._source and reserved and plan.state == TRANSMITTING:
                return plan.without_data("learning", "the first frames carry none")
        elif reserved or (plan.radar_designed and not amplifiers.compression):
            return plan.probing(amplifiers.next_chain % self._bench.antennas)
        return None

    @property
    def _shape(self) -> tuple[int, int]:
        return self.csi.subbands, self._bench.antennas

    def _estimates_are_stale(self, method: str) -> bool:
        age_s = time.monotonic() - self._heard_at_s
        usual_s = self._usual_age_s.get(method, age_s if DESIGNS[method].slow else 0.0)
        self._usual_age_s[method] = 0.8 * usual_s + 0.2 * age_s
        return self._bench.real_time and age_s > max(_MIN_STALE_S, _STALE_PERIODS * usual_s)

    def _stay_silent(self, number: int) -> Cycle:
        self.csi.forget()
        if self._pacer:
            self._pacer.restart()
        if self._fault:
            self._fault_recorded = True
            state = "muted" if self._muted_from_outside else "recovering"
            return Plan.off_air(self._shape, state, state, self._fault).to_cycle(number)
        self._gate.mute()
        time.sleep(_IDLE_S)
        return Plan.off_air(self._shape, "muted", "muted", MUTED).to_cycle(number)

    def _lose_radio(self, fault: str, muted_from_outside: bool) -> None:
        self._fault, self._muted_from_outside = fault, muted_from_outside
        if self._give_up_at_s is None:
            self._give_up_at_s = (
                time.monotonic() + self._steering.in_force.settings.radio.recovery_s
            )

    def _reconnect(self) -> None:
        assert self._give_up_at_s is not None
        if self._muted_from_outside:  # whoever did that wants it to stay silent
            raise RunError(f"{self._fault}, so the run has ended")
        latest = ""
        while not self._steering.stop_reason:
            if time.monotonic() >= self._give_up_at_s:
                raise RunError(
                    f"a radio did not come back within radio.recovery_s: {self._fault}{latest}"
                )
            try:
                self._gate.open()
            except MutedFromOutside as fault:
                raise RunError(f"{fault}, so the run has ended") from None
            except (RadioFault, RadioSetupError) as fault:
                latest = f". The last try gave: {fault}"
                time.sleep(_IDLE_S)
            else:
                self._fault, self._fault_recorded = None, False
                return
