"""One frame's round trip: build, transmit, capture, receive and measure."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from controller.detection.radar_theory import LIGHT_MPS
from controller.estimation.array import ArrayModel
from controller.estimation.echo import Echo, find_echo
from controller.loop.capture_checks import TROUBLES, LastTones, check_captures, repeats_of
from controller.loop.plan import Plan
from controller.measurement.amplifiers import Amplifiers, Compression
from controller.measurement.beams import BeamGains
from controller.measurement.bob import measure_bob
from controller.measurement.embedded_trials import embedded_trials
from controller.measurement.listener import Evidence, Terms, measure_listener
from controller.measurement.radar import measure_radar
from controller.receiver.reception import Reception
from controller.records.cycle import TRANSMITTING, Cycle
from controller.settings.model import Settings
from controller.waveform.content import random_content
from controller.waveform.frame import Frame, assemble
from controller.waveform.layout import FRAME_VERSION
from radio.errors import MutedFromOutside, RadioFault
from radio.protocol import Capture

_WALKING_MPS = 2.5


class RoundTrip(Protocol):
    def round_trip(self, frame: Frame, cycle: Cycle) -> dict[str, Capture]:
        """Sends the frame and captures it, and notes the times and the repeats in the cycle."""


@dataclass
class FrameOutcome:
    """A receiver is in `receptions` if his pilots are fit for use, and else in `troubles`.

    One whom only the data beam made clip is in both.
    """

    receptions: dict[str, Reception] = field(default_factory=dict)
    troubles: dict[str, str] = field(default_factory=dict)
    echo: Echo | None = None
    aim: np.ndarray | None = None
    captures: dict[str, Capture] = field(default_factory=dict)
    dwell: Capture | None = None  # the array's whole capture, where it has several repeats
    # Each listener's reception, and with a dwell those of the frame's further repeats.
    repeats: dict[str, list[Reception]] = field(default_factory=dict)
    muted_from_outside: bool = False
    frame: Frame | None = None
    evidence: dict[str, dict[str, Evidence]] = field(default_factory=dict)  # by listener and warden


@contextmanager
def timed(timing_ms: dict[str, float], stage: str) -> Iterator[None]:
    start_s = time.perf_counter()
    try:
        yield
    finally:
        timing_ms[stage] = round(1e3 * (time.perf_counter() - start_s), 3)


def exchange(
    air: RoundTrip,
    plan: Plan,
    number: int,
    settings: Settings,
    array: ArrayModel,
    amplifiers: Amplifiers | None = None,
    secret: bytes = b"",
    last_tones: LastTones | None = None,
    frame_version: int = FRAME_VERSION,
) -> tuple[Cycle, FrameOutcome]:
    """A radio's fault goes into the cycle, as its weights may have been on the air.

    `amplifiers` learns from a probing frame. The `secret` is that of `random_content`.
    """
    timing_ms: dict[str, float] = {}
    with timed(timing_ms, "build"):
        layout, orders = settings.layout(plan.weights.radar.shape[1]), plan.weights.qam_orders
        if frame_version != FRAME_VERSION:
            layout = replace(layout, version=frame_version)
        numbering = settings.run.seed, number, secret
        content = plan.content or random_content(layout, orders, *numbering, settings.embeds)
        frame = assemble(layout, plan.weights, content)
        if frame.clipped and plan.weights.comm.any():
            # Clipping one chain would fill the null at Willie, and a lower level would show.
            plan = plan.without_data("peak", "the frame would have clipped with data")
            frame = assemble(layout, plan.weights, content)
        cycle, heard = plan.to_cycle(number), FrameOutcome(frame=frame)
        cycle.frame_version = layout.version
        if cycle.state == TRANSMITTING:
            cycle.data_elements = int(np.count_nonzero(frame.in_h1))
            if settings.embeds and plan.content:  # a message also fills the last part of a slot
                cycle.data_elements = frame.in_h1.size
    cycle.timing_ms = timing_ms
    try:
        heard.captures = air.round_trip(frame, cycle)
    except RadioFault as fault:
        cycle.fault, heard.muted_from_outside = str(fault), isinstance(fault, MutedFromOutside)
        return cycle, heard
    with timed(timing_ms, "receive"):
        whole = heard.captures
        if settings.radar.dwell_frames:  # the link needs only two frames of it
            heard.dwell = heard.captures["array"]
            heard.captures = {
                name: replace(capture, samples=capture.samples[:, : layout.capture_samples].copy())
                for name, capture in heard.captures.items()
            }
        checked = check_captures(
            heard.captures, frame, settings, {} if last_tones is None else last_tones
        )
        for name in () if settings.embeds else settings.listener_antennas.keys() & checked.keys():
            if got := checked[name].reception:
                count = min(
                    settings.averaged(cycle.repeats), (settings.radar.dwell_frames or 2) - 1
                )
                heard.repeats[name] = repeats_of(got, whole[name], frame, settings, count)
    heard.troubles = {name: TROUBLES["absent"] for name in settings.boards if name not in checked}
    with timed(timing_ms, "measure"):
        compression = amplifiers.compression if amplifiers else None
        for name, (health, trouble, got, gains) in checked.items():
            cycle.radios[name] = health
            if trouble:
                heard.troubles[name] = trouble
            if got:
                heard.receptions[name] = got
            if got and gains:
                cycle.beams[name] = gains.levels(got.noise)
                if not trouble:
                    _measure_user(name, cycle, heard, gains, settings, array, compression)
            elif got and not heard.dwell:
                heard.echo, heard.aim = find_echo(got, array, settings.radar.target_angle_deg)
                if heard.echo and not trouble:
                    cycle.radar = measure_radar(frame, got, heard.echo)
        if frame.probes and amplifiers:
            unclipped = (r for n, r in heard.receptions.items() if not cycle.radios[n].clipped)
            amplifiers.learn(frame.probes, unclipped)
    return cycle, heard


def _measure_user(
    name: str,
    cycle: Cycle,
    heard: FrameOutcome,
    gains: BeamGains,
    settings: Settings,
    array: ArrayModel,
    compression: Compression | None,
) -> None:
    """Bob or a listener."""
    frame, got, false_alarm = heard.frame, heard.receptions[name], settings.detector.false_alarm
    assert frame
    sending = cycle.state == TRANSMITTING
    if name == "bob":
        cycle.bob = measure_bob(frame, got, gains, settings.embeds) if sending else None
    elif settings.embeds:
        if cycle.radar_designed:
            labels = frame.labels & sending
            cycle.at(name).wardens = embedded_trials(frame, got, gains, labels, false_alarm)
    elif sending:
        seen, radio = cycle.at(name), settings.radio
        each_mps = 2 * radio.carrier_hz / LIGHT_MPS / radio.sample_rate_hz
        dopplers = each_mps * _WALKING_MPS, each_mps * settings.radar.max_speed_mps
        terms = Terms(settings.averaged(cycle.repeats), false_alarm, dopplers)
        seen.wardens, seen.meter, heard.evidence[name] = measure_listener(
            frame, heard.repeats[name], gains, terms, array, compression
        )
