"""One frame's round trip: build, transmit, capture, receive and measure."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from controller.estimation.echo import ArrayModel, Echo, find_echo
from controller.loop.listening import Trouble, listen
from controller.loop.plan import Plan
from controller.measurement.bob import measure_bob
from controller.measurement.radar import measure_radar
from controller.measurement.trials import beam_levels, run_wardens
from controller.records.cycle import TRANSMITTING, Cycle
from controller.settings.model import Settings
from controller.waveform.frame import Frame, build_frame
from controller.waveform.layout import layout_for
from controller.waveform.receiver import Reception
from radio.errors import RadioFault
from radio.protocol import Testbed


@dataclass
class Heard:
    """Each receiver is either in `receptions`, fit for use, or in `troubles` with the reason."""

    receptions: dict[str, Reception] = field(default_factory=dict)
    troubles: dict[str, Trouble] = field(default_factory=dict)
    echo: Echo | None = None


@contextmanager
def timed(timing_ms: dict[str, float], stage: str) -> Iterator[None]:
    start_s = time.perf_counter()
    try:
        yield
    finally:
        timing_ms[stage] = round(1e3 * (time.perf_counter() - start_s), 3)


def exchange(
    testbed: Testbed, plan: Plan, number: int, settings: Settings, array: ArrayModel
) -> tuple[Cycle, Heard]:
    """A radio's fault goes into the cycle, as its weights may have been on the air."""
    timing_ms: dict[str, float] = {}
    with timed(timing_ms, "build"):
        antennas, slot_samples = plan.weights.radar.shape[1], settings.covertness.samples
        layout = layout_for(antennas, slot_samples, settings.waveform.payload_symbols)
        frame = build_frame(layout, plan.weights, settings.run.seed, number)
        cycle, heard = replace(plan, weights=frame.weights).to_cycle(number), Heard()
    cycle.timing_ms = timing_ms
    try:
        with timed(timing_ms, "transmit"):
            testbed.transmit(frame.samples)
        with timed(timing_ms, "capture"):
            captures = testbed.capture(layout.capture_samples)
    except RadioFault as fault:
        cycle.fault = str(fault)
        return cycle, heard
    with timed(timing_ms, "receive"):
        for name, capture in captures.items():
            cycle.radios[name], got = listen(capture, frame, settings)
            if isinstance(got, Trouble):
                heard.troubles[name] = got
            else:
                heard.receptions[name] = got
    with timed(timing_ms, "measure"):
        _measure(cycle, frame, heard, settings, array)
    return cycle, heard


def aimed_at(settings: Settings, array: ArrayModel) -> np.ndarray | None:
    """h_T, where the user gave the target as an angle."""
    angle_deg = settings.radar.target_angle_deg
    return None if angle_deg is None else array.steering(math.sin(math.radians(angle_deg)))


def _measure(
    cycle: Cycle, frame: Frame, heard: Heard, settings: Settings, array: ArrayModel
) -> None:
    sending = cycle.state == TRANSMITTING
    if willie := heard.receptions.get("willie"):
        cycle.beams["willie"] = beam_levels(frame, willie)
        if sending:
            cycle.wardens = run_wardens(frame, willie, settings.detector.false_alarm)
    if bob := heard.receptions.get("bob"):
        cycle.beams["bob"] = beam_levels(frame, bob)
        if sending:
            cycle.bob = measure_bob(frame, bob)
    if returned := heard.receptions.get("array"):
        heard.echo = find_echo(returned, array, aimed_at(settings, array))
        if heard.echo:
            cycle.radar = measure_radar(frame, returned, heard.echo)
