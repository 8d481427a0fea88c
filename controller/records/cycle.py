"""One cycle, as the record, the wire and the GUI all see it.

A figure named `_predicted` comes from the model and that frame's pilots; `design` is what the
solver expected beforehand; the rest are measured on the payload.
"""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from controller.measurement.figures import (
    BeamLevels,
    BobFigures,
    Count,
    Pair,
    RadarFigures,
    Reading,
    Record,
    Trials,
)
from controller.records.message import MessageFigures
from controller.sensing.figures import Sensing
from controller.waveform.layout import FRAME_VERSION

TRANSMITTING = "transmitting"
PROBING, IDLE = "probing", "idle"  # two causes of a frame with no data
STAGES = ("solve", "build", "transmit", "capture", "receive", "measure", "estimate", "record")
BACKEND_STAGES = ("transmit", "capture")


class WardenFigures(Record):
    """One warden over every cycle so far under the same settings."""

    trials_h0: Count = 0
    trials_h1: Count = 0
    p_fa: float | None = None
    p_fa_low: float | None = None
    p_fa_high: float | None = None
    p_md: float | None = None
    p_md_low: float | None = None
    p_md_high: float | None = None
    xi: float | None = None
    xi_low: float | None = None
    xi_high: float | None = None
    xi_predicted: float | None = None
    xi_pooled_predicted: float | None = None
    xi_meter: float | None = None  # the mean of the cycles' own
    xi_meter_least: float | None = None
    cycles_exposed: Count | None = None  # the meter's whole interval lay under 1 − ε
    cycles_in_doubt: Count = 0  # some of it did
    cycles_unmetered: Count = 0
    verdict_trials: str = "undecided"
    verdict_meter: str = "undecided"
    verdict: str = "undecided"


class RadioHealth(Record):
    sync: str  # `locked`, or a key of the loop's TROUBLES
    level_dbfs: float
    clipped: bool
    overflow: bool  # the radio's flag, which also rises on whole captures
    snr_db: float | None = None  # of the pilots
    offset_hz: float | None = None
    clock_ppm: float | None = None
    hit_share: float | None = None  # of the pilots, by bursts of interference
    tone_db: float | None = None  # steady tones that were taken out, over the whole noise
    spread_db: float | None = None  # the channel's power that turns from its main direction


class DesignFigures(Record):
    status: str
    rate_bits: float
    mi_bits: float
    worst_case_xi: float
    error_v: float | None  # the error set's widest squared radius, at ‖ĥ‖² = N
    subbands: int | None = Field(None, ge=1)
    binding: str | None = None  # the listener with the worst case
    worst_case_excess: float | None = None
    # With a dwell: for the worst target, from the pilots and the radar beam.
    detection: float | None = None
    angle_error_deg: float | None = None


class Tracking(Record):
    covered: float | None  # the share of subbands in which Willie's channel was in the set
    restarted: bool

    @property
    def missed(self) -> bool:
        return self.covered is not None and self.covered < 1


class ListenerFigures(Record):
    """By warden. Willie's stand in the cycle itself, under the same names."""

    wardens: dict[str, Trials] = Field(default_factory=dict)
    meter: dict[str, Reading] = Field(default_factory=dict)
    running: dict[str, WardenFigures] = Field(default_factory=dict)
    tracking: Tracking | None = None


class Cycle(Record):
    cycle: Count
    time_s: float = 0.0
    segment: Count = 0  # counts the changes of settings
    changes: dict[str, Any] = Field(default_factory=dict)  # commands that took effect here
    state: str  # transmitting, holding, muted or recovering
    cause: str | None = None
    reason: str | None = None
    fault: str | None = None  # why a frame that was meant to go out has no capture
    # (antennas), or (subbands, antennas)
    w_radar: Annotated[list[Pair] | list[list[Pair]], Field(min_length=1)]
    w_comm: Annotated[list[Pair] | list[list[Pair]], Field(min_length=1)]
    pilot_power: float = 0.0
    frame_version: int | None = Field(None, ge=1, le=FRAME_VERSION)  # None in a stored run is 1
    compensation: list[Pair] | None = None  # the compression for which each chain's gain was raised
    radar_designed: bool | None = None  # whether w_radar is a design's, with data or without
    probe: int | None = Field(None, ge=0, lt=2**31)  # the first chain of a probing frame
    late: bool | None = None  # where frames keep a period: whether this one missed its time
    repeats: int | None = Field(None, ge=1)  # how often the frame was on the air
    data_elements: Count | None = None  # on which the data beam was on
    qam_orders: list[int] | None = None
    design: DesignFigures | None = None
    radios: dict[str, RadioHealth] = Field(default_factory=dict)
    beams: dict[str, BeamLevels] = Field(default_factory=dict)
    wardens: dict[str, Trials] = Field(default_factory=dict)
    meter: dict[str, Reading] = Field(default_factory=dict)
    running: dict[str, WardenFigures] = Field(default_factory=dict)
    listeners: dict[str, ListenerFigures] = Field(default_factory=dict)
    # For the verdict's warden and the worst protected listener: this cycle, the whole run so far,
    # and the cycles so far under these settings.
    exposed: bool | None = None
    cycles_exposed: Count | None = None
    verdict: str | None = None
    doubts: list[str] = Field(default_factory=list)  # what keeps that verdict from `covert`
    bob: BobFigures | None = None
    radar: RadarFigures | None = None
    sensing: Sensing | None = None
    tracking: Tracking | None = None
    message: MessageFigures | None = None
    timing_ms: dict[str, float] = Field(default_factory=dict)
    truth: dict[str, Any] | None = None

    @model_validator(mode="after")
    def _check_shapes(self) -> Self:
        shape = np.shape(self.w_radar)
        if np.shape(self.w_comm) != shape or shape[-1] != 2:
            raise ValueError("w_radar and w_comm differ in shape")
        if self.radar and len(self.radar.h_target) != shape[-2]:
            raise ValueError("h_target and the weights differ in length")
        if self.sensing and len(self.sensing.h_target) not in (0, shape[-2]):
            raise ValueError("the sensing's h_target and the weights differ in length")
        return self

    @property
    def compute_ms(self) -> float:
        """The controller's own work. Bob's decoding goes on beside it."""
        apart = (*BACKEND_STAGES, "decode")
        return sum(ms for stage, ms in self.timing_ms.items() if stage not in apart)

    @property
    def subbands(self) -> int:
        return len(self.w_comm) if isinstance(self.w_comm[0][0], list) else 1

    def at(self, listener: str) -> "Cycle | ListenerFigures":
        if listener == "willie":
            return self
        if listener not in self.listeners:
            self.listeners[listener] = ListenerFigures()
        return self.listeners[listener]

    def to_line(self) -> str:
        optional = "truth", "listeners", "message", "sensing", "doubts", "compensation"
        absent = {key for key in optional if not getattr(self, key)}
        return self.model_dump_json(exclude=absent)
