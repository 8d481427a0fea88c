"""Which carrier of a band is the quietest, by receiving only."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from controller.checks.occupancy import Occupancy, occupancies_of
from controller.errors import InputError, RunError
from radio.iio.models import CARRIER_RANGE_HZ
from radio.protocol import Capture
from radio.settings import RadioSettings

# Licence-exempt in much of the world. Only a band that holds the user's own carrier is assumed.
_BANDS_HZ = ((863e6, 870e6), (902e6, 928e6), (2400e6, 2483.5e6), (5725e6, 5875e6))
_MAX_CARRIERS = 300
_AS_QUIET_DB = 1.0


def carriers_in(band_hz: tuple[float, float] | None, radio: RadioSettings) -> list[float]:
    """Steps of one sample rate through the present carrier, each with its signal in the band."""
    carrier_hz, step_hz = radio.carrier_hz, radio.sample_rate_hz
    band_hz = band_hz or next((b for b in _BANDS_HZ if b[0] <= carrier_hz <= b[1]), None)
    if not band_hz:
        raise InputError(
            f"no band is known around {carrier_hz / 1e6:g} MHz; give the one that you may use, "
            "as --band LOW_HZ HIGH_HZ"
        )
    low_hz, high_hz = band_hz
    if not CARRIER_RANGE_HZ[0] <= low_hz < high_hz <= CARRIER_RANGE_HZ[1]:
        raise InputError("--band takes two rising frequencies in Hz, from 70e6 to 6e9")
    first = math.ceil((low_hz - carrier_hz) / step_hz + 0.5)
    last = math.floor((high_hz - carrier_hz) / step_hz - 0.5)
    if not 1 <= last - first + 1 <= _MAX_CARRIERS:
        raise InputError(
            f"--band holds {max(last - first + 1, 0)} steps of radio.sample_rate_hz; "
            f"the survey takes 1 to {_MAX_CARRIERS}"
        )
    return [carrier_hz + step * step_hz for step in range(first, last + 1)]


def judge_carriers(captures: Iterable[Mapping[str, Capture]]) -> tuple[np.ndarray, list[str]]:
    """Each carrier's `excess_db`, which is infinite where a capture failed, and a remark on it."""
    rows = list(map(occupancies_of, captures))
    remarks = [_remark(*row) for row in rows]
    judged = [place for place, (_, troubles) in enumerate(rows) if not troubles]
    if not judged:
        raise RunError(
            f"the survey could judge no carrier ({remarks[0]}); lower radio.sample_rate_hz, or use "
            "a faster link"
        )
    excesses_db = np.full(len(rows), np.inf)
    excesses_db[judged] = excess_db([rows[place][0] for place in judged])
    return excesses_db, remarks


def _remark(heard: Mapping[str, Occupancy], troubles: Mapping[str, str]) -> str:
    if troubles:
        return "; ".join(f"{name}: {trouble}" for name, trouble in troubles.items())
    name, worst = max(heard.items(), key=lambda item: item[1].power / item[1].noise)
    return f"{name}: {worst}" if worst.power > worst.noise else "no bursts or tones"


def excess_db(heard: Sequence[Mapping[str, Occupancy]]) -> np.ndarray:
    """(carriers,): the mean power over a receiver's lowest noise in the band, at the worst one.

    Unlike the share of time, this also shows a signal that never pauses.
    """
    noises = np.array([[one.noise for one in row.values()] for row in heard])
    powers = np.array([[one.power for one in row.values()] for row in heard])
    return 10 * np.log10((powers / noises.min(axis=0)).max(axis=1))


def quietest(carriers_hz: Sequence[float], excesses_db: np.ndarray, present_hz: float) -> float:
    """The present carrier if it is as quiet as any, or else the one farthest from the loud ones."""
    carriers = np.array(carriers_hz)
    quiet = excesses_db <= excesses_db.min() + _AS_QUIET_DB
    if present_hz in carriers[quiet]:
        return present_hz
    # What lies beyond the band was not heard, so its edges count as loud.
    loud = np.r_[carriers[~quiet], carriers[0] - 1, carriers[-1] + 1]
    clearances = np.abs(carriers[quiet, None] - loud).min(axis=1)
    return float(carriers[quiet][clearances.argmax()])
