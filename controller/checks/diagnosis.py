"""What the soundings say of a bench's health. Each failure comes with its remedy."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from controller.checks.calibrating import Soundings
from controller.formatting import decibels
from controller.loop.capture_checks import TROUBLES
from controller.receiver.reception import Reception
from controller.receiver.sync import MAX_SHIFT_SUBCARRIERS
from controller.records.cycle import RadioHealth
from controller.settings.model import Settings
from controller.waveform.layout import FFT_SIZE
from radio.addresses import is_soapy, key_of
from radio.iio.models import rx_gain_range_db

FRAMES = 3
# Noise-like signals peak about 12 dB above their mean, and fading needs a margin as well.
_AIMED_LEVEL_DBFS = -20.0
_PEAK_DB = 12.0
_MIN_SNR_DB = 10.0
_MAX_OFFSET_PPM = 60.0
_OFFSET_MARGIN = 1.5
_FAINT = 10 ** (-25 / 10)  # beside the strongest antenna, this is crosstalk or a deep fade


class Finding(NamedTuple):
    level: str  # ok, warn or FAIL
    subject: str
    text: str


def diagnose(
    soundings: Soundings, settings: Settings, gain_ranges_db: Mapping[str, tuple[float, float]]
) -> Iterator[Finding]:
    """A receiver with no range of gains is taken for an AD9361."""
    heard_anywhere: set[int] = set()
    antennas = 0
    for name, board in settings.boards.items():
        cycle, heard = next(
            (pair for pair in reversed(soundings) if name in pair[1].receptions), soundings[-1]
        )
        if (health := cycle.radios.get(name)) is None:
            yield Finding("FAIL", name, f"{heard.troubles[name]}; check its link and its power")
            continue
        gain_db, key = board.rx_gain_db, f"{key_of(name)}.rx_gain_db"
        # Beside a frame that was received, a clip is a burst's.
        if health.clipped and name not in heard.receptions:
            yield Finding(
                "FAIL",
                name,
                f"its ADC clips; lower {key} to {gain_db - 15:g}, or add an attenuator",
            )
        elif (got := heard.receptions.get(name)) is None:
            yield _unheard(name, heard.troubles[name], health, settings)
        else:
            antennas = got.gains.shape[1]
            heard_anywhere.update(loud := heard_antennas(got))
            snr_db, offset_hz = health.snr_db or 0.0, health.offset_hz or 0.0
            ppm = 1e6 * offset_hz / settings.radio.carrier_hz
            yield Finding(
                "ok",
                name,
                f"hears antennas {', '.join(map(str, loud))} of {antennas}; SNR {snr_db:.1f} dB; "
                f"frequency offset {offset_hz / 1e3:+.1f} kHz ({ppm:+.1f} ppm)",
            )
            if snr_db < _MIN_SNR_DB:
                yield Finding(
                    "warn",
                    name,
                    "the SNR is low; raise radio.array.tx_gain_db, or shorten the path",
                )
            if abs(ppm) > _MAX_OFFSET_PPM:
                yield Finding(
                    "warn", name, "its crystal is far off; check its correction (xo_correction)"
                )
            yield from _deaf_channels(name, got)
            range_db = gain_ranges_db.get(name) or rx_gain_range_db(settings.radio.carrier_hz)
            yield _headroom(name, got, cycle.pilot_power, gain_db, range_db)
    for antenna in sorted(set(range(antennas)) - heard_anywhere):
        yield Finding(
            "FAIL", "array", f"nobody hears antenna {antenna}; check its cable and TX port"
        )


def _unheard(name: str, trouble: str, health: RadioHealth, settings: Settings) -> Finding:
    text = f"{trouble} (level {health.level_dbfs:.0f} dBFS); "
    if health.sync == "offset":
        return Finding("FAIL", name, _on_offset(health.offset_hz or 0.0, settings))
    if health.sync == "swapped":
        return Finding("FAIL", name, text + "check its wiring, and any inversion in its driver")
    if trouble in (TROUBLES[slow] for slow in ("broken", "overflow", "underflow", "late burst")):
        return Finding("FAIL", name, text + "lower radio.sample_rate_hz, or use a faster link")
    if trouble == TROUBLES["late capture"]:
        return Finding("FAIL", name, text + "raise radio.array.burst_margin_s")
    if trouble == TROUBLES["jammed"]:
        return Finding("FAIL", name, text + "find a quieter carrier with --survey")
    if name != "array":
        causes = [
            "its antenna or cable",
            f"too little {key_of(name)}.rx_gain_db or TX gain",
            "a frequency offset of more than half of radio.sample_rate_hz",
        ]
        causes += ["too little radio.array.burst_margin_s"] * is_soapy(settings.radio.array.uri)
        return Finding("FAIL", name, text + f"the cause may be {', or '.join(causes)}")
    level = "FAIL" if settings.radar.target_angle_deg is None else "warn"
    return Finding(
        level, name, text + "place a target, raise the gains, or set radar.target_angle_deg"
    )


def _on_offset(offset_hz: float, settings: Settings) -> str:
    share, radio = MAX_SHIFT_SUBCARRIERS / FFT_SIZE, settings.radio
    enough_hz = math.ceil(_OFFSET_MARGIN * abs(offset_hz) / share / 1e5) * 1e5
    return (
        f"it hears the frame at a frequency offset of {offset_hz / 1e3:+.0f} kHz "
        f"({1e6 * offset_hz / radio.carrier_hz:+.0f} ppm), and at this sample rate the receiver "
        f"follows {share * radio.sample_rate_hz / 1e3:.0f} kHz at most; raise radio.sample_rate_hz "
        f"to {enough_hz / 1e6:g}e6 or more"
    )


def heard_antennas(got: Reception) -> list[int]:
    gains = np.mean(np.abs(got.gains) ** 2, axis=(0, 2))
    return np.flatnonzero(gains > max(_FAINT * gains.max(), 10 * got.error_variance)).tolist()


def _deaf_channels(name: str, got: Reception) -> Iterator[Finding]:
    """A listener with a dead antenna is weaker than the one whom the settings promise."""
    gains = np.mean(np.abs(got.gains) ** 2, axis=(1, 2))
    for antenna in np.flatnonzero(gains < _FAINT * gains.max()):
        yield Finding("warn", name, f"its antenna {antenna} hears almost nothing; check the cable")


def _headroom(
    name: str, got: Reception, power: float, gain_db: float, range_db: tuple[float, float]
) -> Finding:
    """For the worst case: the whole budget in a beam aimed straight at this receiver."""
    aimed = power * np.mean(np.abs(got.gains) ** 2, axis=2).sum(axis=1).max() + got.noise
    headroom_db = -decibels(aimed) - _PEAK_DB
    low_db, high_db = math.ceil(range_db[0]), math.floor(range_db[1])
    suggested_db = min(
        max(math.floor(gain_db + _AIMED_LEVEL_DBFS - decibels(aimed)), low_db), high_db
    )
    return Finding(
        "ok" if headroom_db > 0 else "FAIL",
        name,
        f"headroom {headroom_db:.0f} dB under an aimed beam; "
        f"suggested {key_of(name)}.rx_gain_db = {suggested_db} (now {gain_db:g})",
    )
