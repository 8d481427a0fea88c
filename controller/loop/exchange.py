"""One frame's round trip: build, transmit, capture, receive and measure."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from controller.estimation.array import ArrayModel
from controller.estimation.echo import Echo, find_echo
from controller.loop.listening import TROUBLES, listen
from controller.loop.plan import Plan
from controller.measurement.beams import BeamGains
from controller.measurement.bob import measure_bob
from controller.measurement.listener import measure_listener
from controller.measurement.radar import measure_radar
from controller.records.cycle import TRANSMITTING, Cycle
from controller.settings.model import Settings
from controller.waveform.frame import Frame, assemble, random_content
from controller.waveform.receiver import Reception
from radio.errors import MutedFromOutside, RadioFault
from radio.protocol import Capture


class Air(Protocol):
    def round_trip(self, frame: Frame, cycle: Cycle) -> dict[str, Capture]:
        """Sends the frame and captures it, and notes the times and the repeats in the cycle."""


@dataclass
class Heard:
    """Each receiver is either in `receptions`, fit for use, or in `troubles` with the reason."""

    receptions: dict[str, Reception] = field(default_factory=dict)
    troubles: dict[str, str] = field(default_factory=dict)
    echo: Echo | None = None
    aim: np.ndarray | None = None
    captures: dict[str, Capture] = field(default_factory=dict)
    muted_from_outside: bool = False


@contextmanager
def timed(timing_ms: dict[str, float], stage: str) -> Iterator[None]:
    start_s = time.perf_counter()
    try:
        yield
    finally:
        timing_ms[stage] = round(1e3 * (time.perf_counter() - start_s), 3)


def exchange(
    air: Air, plan: Plan, number: int, settings: Settings, array: ArrayModel
) -> tuple[Cycle, Heard]:
    """A radio's fault goes into the cycle, as its weights may have been on the air."""
    timing_ms: dict[str, float] = {}
    with timed(timing_ms, "build"):
        layout, orders = settings.layout(plan.weights.radar.shape[1]), plan.weights.qam_orders
        content = plan.content or random_content(layout, orders, settings.run.seed, number)
        frame = assemble(layout, plan.weights, content)
        cycle, heard = replace(plan, weights=frame.weights).to_cycle(number), Heard()
        if cycle.state == TRANSMITTING:
            cycle.data_elements = int(np.count_nonzero(frame.labels)) * layout.slot_samples
    cycle.timing_ms = timing_ms
    try:
        heard.captures = air.round_trip(frame, cycle)
    except RadioFault as fault:
        cycle.fault, heard.muted_from_outside = str(fault), isinstance(fault, MutedFromOutside)
        return cycle, heard
    with timed(timing_ms, "receive"):
        listened = listen(heard.captures, frame, settings)
    heard.troubles = {name: TROUBLES["absent"] for name in settings.boards if name not in listened}
    with timed(timing_ms, "measure"):
        for name, (health, trouble, got, gains) in listened.items():
            cycle.radios[name] = health
            if not got:
                heard.troubles[name] = str(trouble)
                continue
            heard.receptions[name] = got
            if name == "array":
                heard.echo, heard.aim = find_echo(got, array, settings.radar.target_angle_deg)
                cycle.radar = measure_radar(frame, got, heard.echo) if heard.echo else None
            else:
                assert gains
                _measure_user(name, cycle, frame, got, gains, settings, array)
    return cycle, heard


def _measure_user(
    name: str,
    cycle: Cycle,
    frame: Frame,
    got: Reception,
    gains: BeamGains,
    settings: Settings,
    array: ArrayModel,
) -> None:
    cycle.beams[name] = gains.levels(got.noise)
    if cycle.state != TRANSMITTING:
        return
    if name == "bob":
        cycle.bob = measure_bob(frame, got, gains)
    else:
        figures, repeats = cycle.at(name), settings.averaged(cycle.repeats)
        figures.wardens, figures.meter = measure_listener(
            frame, got, gains, repeats, settings.detector.false_alarm, array
        )
