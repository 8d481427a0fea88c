"""Whether one capture is fit for use. Its samples decide that, unless a radio reports a failure."""

from typing import Any, NamedTuple

import numpy as np

from controller.estimation.subbands import spread
from controller.formatting import decibels
from controller.measurement.beams import BeamGains
from controller.receiver.receiving import Reception, receive_all
from controller.receiver.sync import misread
from controller.receiver.tones import Tone
from controller.records.cycle import RadioHealth
from controller.settings.model import Settings
from controller.waveform.frame import Frame
from controller.waveform.layout import FFT_SIZE
from radio.protocol import Capture

TROUBLES = {
    "lost": "the frame was not found in the capture",
    "stale": "the capture held an older frame",
    "broken": "samples were lost from the capture",
    "jammed": "interference left too little of the frame",
    "clipped": "the capture clipped; lower its gain or the power",
    "offset": "the frequency offset is too large for this sample rate; raise radio.sample_rate_hz",
    "swapped": "the capture has I and Q swapped",
    "absent": "the radio did not answer",
    "late burst": "the burst reached the array too late, and part of it may have been sent",
    "underflow": "the array ran out of samples during the burst (an underflow)",
    "late capture": "the capture started too late for the burst",
    "overflow": "the radio lost samples from the capture (an overflow)",
}
# A noise-like signal this weak never reaches full scale, so a clip is then a burst's.
_SAFE_LEVEL = 10 ** (-16 / 10)
_MIN_CLEAN_SHARE = 0.1
LastTones = dict[str, tuple[Tone, ...]]  # by receiver


class CheckedCapture(NamedTuple):
    health: RadioHealth
    trouble: str | None = None
    reception: Reception | None = None  # with a trouble too, if only the data beam made it clip
    gains: BeamGains | None = None  # the array has its echo instead


def check_captures(
    captures: dict[str, Capture], frame: Frame, settings: Settings, last_tones: LastTones
) -> dict[str, CheckedCapture]:
    """It brings `last_tones` up to date."""
    samples, receiver = [capture.samples for capture in captures.values()], settings.receiver
    known = [last_tones.get(name, ()) for name in captures]
    received = receive_all(samples, frame, receiver.max_degree, receiver.track_phase, known)
    for name, got in zip(captures, received, strict=True):
        if isinstance(got, Reception):
            last_tones[name] = got.tones
    each = zip(captures.items(), received, strict=True)
    return {name: _checked(name, capture, got, frame, settings) for (name, capture), got in each}


def _checked(
    name: str, capture: Capture, got: Reception | str, frame: Frame, settings: Settings
) -> CheckedCapture:
    samples = capture.samples
    power = float(np.vdot(samples, samples).real) / samples.size
    found: dict[str, Any] = {
        "level_dbfs": decibels(power),
        "clipped": capture.clipped,
        "overflow": capture.overflow,
    }
    if capture.failure:
        return CheckedCapture(RadioHealth(sync=capture.failure, **found), TROUBLES[capture.failure])
    if name == "bob" and isinstance(got, Reception):
        # Stored recordings were measured so, and must replay alike. It costs his rate 0.01 bit.
        got.dc = got.mean
    if name != "array" and isinstance(got, Reception) and _is_jammed(name, got):
        got = "jammed"
    if got in ("lost", "stale", "broken") and (
        why := misread(samples[0], frame.layout, frame.pilots)
    ):
        got, offset = why
        found["offset_hz"] = offset and offset * settings.radio.sample_rate_hz / FFT_SIZE
    if isinstance(got, str):
        return CheckedCapture(
            RadioHealth(sync=got, **found), TROUBLES["clipped" if capture.clipped else got]
        )
    gains = None if name == "array" else BeamGains.of(frame, got)
    pilots = frame.weights.pilot_power * float(np.vdot(got.gains, got.gains).real) / got.gains.size
    selective = name != "array" and got.terms > 1
    health = RadioHealth(
        sync="locked",
        **found,
        snr_db=decibels(pilots / got.noise),
        offset_hz=got.offset_subcarriers * settings.radio.sample_rate_hz / FFT_SIZE,
        clock_ppm=got.clock_ppm,
        hit_share=got.hit_share,
        tone_db=decibels(got.tone_power) if got.tone_power else None,
        spread_db=decibels(spread(got.gains[0])) if selective else None,
    )
    if health.clipped:
        radar, comm = (np.abs(beam) ** 2 for beam in gains or BeamGains.of(frame, got))
        noise = got.noise * (1 + got.tone_power)
        if max(radar.mean(axis=1).max(), pilots) + noise > _SAFE_LEVEL:
            return CheckedCapture(health, TROUBLES["clipped"])
        # The pilots still hold, and the radar beam must not show that data made a receiver clip.
        if (radar + comm).mean(axis=1).max() + noise > _SAFE_LEVEL:
            return CheckedCapture(health, TROUBLES["clipped"], got, gains)
    return CheckedCapture(health, None, got, gains)


def _is_jammed(name: str, got: Reception) -> bool:
    """Bob is judged by his pilots, since what the payload shows him depends on the data."""
    if name == "bob":
        return got.hit_share > 1 - _MIN_CLEAN_SHARE
    clean = got.payload.clean_symbols
    return bool(np.count_nonzero(clean) < _MIN_CLEAN_SHARE * len(clean))


def repeats_of(
    first: Reception, capture: Capture, frame: Frame, settings: Settings, count: int
) -> list[Reception]:
    """`first`, and what else can be received of a long capture's first `count` whole frames."""
    length, receiver, found = frame.layout.frame_samples, settings.receiver, [first]
    starts = range(length, count * length, length)
    parts = [np.ascontiguousarray(capture.samples[:, at : at + 2 * length]) for at in starts]
    terms = receiver.max_degree, receiver.track_phase, [first.tones] * len(parts)
    for start, got in zip(starts, receive_all(parts, frame, *terms) if parts else (), strict=True):
        if isinstance(got, Reception):
            got.start, last = start, found[-1]
            # A frame that starts right at a part's border can be found in both parts.
            if start + got.demodulate.windows[0] > last.start + last.demodulate.windows[-1]:
                found.append(got)
    return found
