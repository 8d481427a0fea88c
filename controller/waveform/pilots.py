"""Channels, phase and timing from the pilots that interference spared."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from controller.waveform.layout import SUBCARRIERS, USED, Layout
from controller.waveform.smoothing import Curve, best_delay, smooth
from controller.waveform.spectra import RADIANS_PER_SAMPLE, undo
from controller.waveform.sync import NoFrame

# Another frame's pilots give about 0.08, and this frame's over 0.3 wherever the preamble is found.
_MIN_COHERENCE = 0.2
# Pilots on either side of one lost sample give 0.3 of what the others do.
_MIN_SHARE_OF_BEST = 0.45


@dataclass(frozen=True, eq=False)
class Sounding:
    curve: Curve  # of the gains (channels, antennas, subcarriers)
    # What each of the frame's symbols is still turned and delayed by, and both slopes a symbol.
    phases: np.ndarray
    wander: np.ndarray  # the phase's departure from its straight line
    delays: np.ndarray
    turn: float
    drift: float


def sound(
    sounded: np.ndarray,
    layout: Layout,
    spared: np.ndarray,
    excused: np.ndarray,
    subcarriers: np.ndarray,
    max_degree: int,
) -> Sounding:
    """`sounded` is (channels, pilot symbols, subcarriers): what was heard over what was sent.

    Only the `spared` symbols and the clean `subcarriers` are used. A symbol must still look like
    this frame's unless it is `excused`, or lost samples could pass for a burst.
    """
    antennas, rows, whole = layout.antennas, layout.pilot_rows, spared.all() and subcarriers.all()
    if not whole:
        sounded = sounded * subcarriers
    turn, drift = _drift_per_symbol(sounded, layout, spared, excused)
    times = np.arange(layout.symbols) - rows.sum() / len(rows)
    sounded *= undo(turn * times[rows], drift * times[rows])
    weights, counts = None, np.float32(len(rows) // antennas)
    if not whole:
        sounded[:, ~spared] = 0
        counts = spared.reshape(-1, antennas).sum(axis=0, dtype=np.float32)[:, None]
        if 2 * np.count_nonzero(counts) < antennas:
            raise NoFrame("jammed")
        weights = _by_antenna((counts * subcarriers)[None])[0] / (len(rows) // antennas)
    rounds = sounded.reshape(len(sounded), -1, antennas, USED)
    by_antenna = _by_antenna(rounds.sum(axis=1) / np.maximum(counts, 1))
    delay = best_delay(by_antenna)
    to_middle = np.exp(1j * delay * RADIANS_PER_SAMPLE)
    curve = smooth(by_antenna * to_middle, max_degree, weights)

    expected = _by_symbol(curve.values).astype(np.complex64)
    misfit = (rounds * (to_middle * expected.conj())[:, None]).sum(axis=0).reshape(-1, USED)
    heard_at = times[rows][spared]
    wander, late = _leftover(misfit[spared], heard_at)
    wander = np.interp(times, heard_at, wander)
    return Sounding(curve, turn * times, wander, (drift + late) * times + delay, turn, drift + late)


def _drift_per_symbol(
    sounded: np.ndarray, layout: Layout, spared: np.ndarray, excused: np.ndarray
) -> tuple[float, float]:
    """Phase and delay gained per symbol, from pilots N apart, which see the same channel.

    They agree only if the pilots' signs are this frame's, from its first symbol to its last.
    """
    apart, rows = layout.antennas, layout.pilot_rows
    pairs = (sounded[:, apart:] * sounded[:, :-apart].conj()).sum(axis=0)
    used, judged = spared[apart:] & spared[:-apart], ~(excused[apart:] | excused[:-apart])
    if not used.any():
        raise NoFrame("jammed")
    delay = best_delay(used.astype(np.complex64) @ pairs)
    sums = pairs @ np.exp(1j * delay * RADIANS_PER_SAMPLE)
    coherence = (np.abs(sums) / (np.abs(pairs).sum(axis=1) + 1e-30))[judged]
    if coherence.min() < max(_MIN_COHERENCE, _MIN_SHARE_OF_BEST * coherence.max()):
        raise NoFrame("broken")
    gaps = (rows[apart:] - rows[:-apart])[used]
    gap = int(gaps.sum()) / len(gaps)
    return float(np.angle(sums[used].sum())) / gap, delay / gap


def _by_antenna(by_symbol: np.ndarray) -> np.ndarray:
    """From (channels, pilot symbol mod N, subcarriers) to (channels, antennas, subcarriers)."""
    return by_symbol.reshape(len(by_symbol), -1).take(_comb(by_symbol.shape[1], -1), axis=1)


def _by_symbol(by_antenna: np.ndarray) -> np.ndarray:
    return by_antenna.reshape(len(by_antenna), -1).take(_comb(by_antenna.shape[1], 1), axis=1)


@cache
def _comb(antennas: int, direction: int) -> np.ndarray:
    return (np.arange(antennas)[:, None] + direction * SUBCARRIERS) % antennas * USED + np.arange(
        USED
    )


def _leftover(misfit: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, float]:
    """Each pilot symbol's remaining phase, and the remaining delay per symbol.

    A delay d·t turns subcarrier k by −θ_k·d·t, so least squares on the small angles gives
    d = −Σ t·θ·Im(misfit) / Σ t²·θ²·Re(misfit).
    """
    sums = misfit.sum(axis=1)
    wander = np.cumsum(np.angle(sums * np.concatenate([[1], sums[:-1].conj()])))
    misfit = misfit * np.exp(-1j * wander).astype(np.complex64)[:, None]
    tilt = times @ (misfit.imag @ RADIANS_PER_SAMPLE)
    weight = times**2 @ (misfit.real @ RADIANS_PER_SAMPLE**2)
    return wander, float(-tilt / weight) if weight > 0 else 0.0
