"""Whether one capture is fit for use. Its samples decide that, and no flag of the radio's."""

from typing import NamedTuple

import numpy as np

from controller.estimation.subbands import spread
from controller.formatting import decibels
from controller.measurement.beams import BeamGains
from controller.records.cycle import RadioHealth
from controller.settings.model import Settings
from controller.waveform.frame import Frame
from controller.waveform.layout import FFT_SIZE
from controller.waveform.receiver import NoFrame, Reception, receive
from radio.protocol import Capture

TROUBLES = {
    "lost": "the frame was not found in the capture",
    "stale": "the capture held an older frame",
    "broken": "samples were lost from the capture",
    "jammed": "interference left too little of the frame",
    "clipped": "the capture clipped; lower its gain or the power",
    "absent": "the radio did not answer",
}
# A noise-like signal this weak never reaches full scale, so a clip is then a burst's.
_SAFE_LEVEL = 10 ** (-16 / 10)
_MIN_CLEAN_SHARE = 0.1


class Listened(NamedTuple):
    health: RadioHealth
    trouble: str | None = None
    reception: Reception | None = None
    gains: BeamGains | None = None


def listen(name: str, capture: Capture, frame: Frame, settings: Settings) -> Listened:
    samples = capture.samples
    health = RadioHealth(
        sync="locked",
        level_dbfs=decibels(float(np.vdot(samples, samples).real) / samples.size),
        clipped=capture.clipped,
        overflow=capture.overflow,
    )
    try:
        got = receive(samples, frame, settings.receiver.max_degree, settings.receiver.track_phase)
        got = got.with_mean_as_dc() if name == "bob" else got
        if name != "array":
            clean = got.payload.clean_symbols
            if np.count_nonzero(clean) < _MIN_CLEAN_SHARE * len(clean):
                raise NoFrame("jammed")
    except NoFrame as missing:
        health.sync = str(missing)
        return Listened(health, TROUBLES["clipped" if health.clipped else health.sync])
    gains = BeamGains.of(frame, got)
    pilots = frame.weights.pilot_power * float(np.vdot(got.gains, got.gains).real) / got.gains.size
    health.snr_db = decibels(pilots / got.noise)
    health.offset_hz = got.offset_subcarriers * settings.radio.sample_rate_hz / FFT_SIZE
    health.clock_ppm, health.hit_share = got.clock_ppm, got.hit_share
    health.tone_db = decibels(got.tone_power) if got.tone_power else None
    if name != "array" and got.terms > 1:
        health.spread_db = decibels(spread(got.gains[0]))
    if health.clipped:
        beams = float((np.abs(gains.radar) ** 2 + np.abs(gains.comm) ** 2).mean(axis=1).max())
        if max(beams, pilots) + got.noise * (1 + got.tone_power) > _SAFE_LEVEL:
            return Listened(health, TROUBLES["clipped"])
    return Listened(health, None, got, gains)
