"""Whether one capture is fit for use."""

from typing import NamedTuple

import numpy as np

from controller.formatting import decibels
from controller.records.cycle import RadioHealth
from controller.settings.model import Settings
from controller.waveform.frame import Frame
from controller.waveform.layout import FFT_SIZE
from controller.waveform.receiver import NoFrame, Reception, receive
from radio.protocol import Capture

_SYNC_TROUBLE = {
    "lost": "the frame was not found in the capture",
    "stale": "the capture held an older frame",
    "broken": "the capture held only part of the frame",
}


class Trouble(NamedTuple):
    cause: str  # a word, under which the summary counts it
    reason: str


def listen(
    capture: Capture, frame: Frame, settings: Settings
) -> tuple[RadioHealth, Reception | Trouble]:
    samples = capture.samples
    health = RadioHealth(
        sync="locked",
        level_dbfs=decibels(float(np.vdot(samples, samples).real) / samples.size),
        clipped=capture.clipped,
        overflow=capture.overflow,
    )
    try:
        got = receive(samples, frame, settings.receiver.max_degree, settings.receiver.track_phase)
    except NoFrame as missing:
        health.sync = str(missing)
    else:
        gain = float(np.vdot(got.gains, got.gains).real) / got.gains.size
        health.snr_db = decibels(gain * frame.weights.pilot_power / got.noise)
        health.offset_hz = got.offset_subcarriers * settings.radio.sample_rate_hz / FFT_SIZE
        health.clock_ppm = got.clock_ppm
    if health.clipped:
        return health, Trouble("clipped", "the capture clipped; lower its gain or the power")
    if health.overflow and settings.radio.hold_on_overflow:
        return health, Trouble("overflow", "the radio dropped samples (overflow)")
    if health.sync in _SYNC_TROUBLE:
        return health, Trouble(health.sync, _SYNC_TROUBLE[health.sync])
    return health, got
