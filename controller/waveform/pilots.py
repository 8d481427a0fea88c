"""Channels, phase and timing from the pilots that interference spared."""

import cmath
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from controller.waveform.layout import SUBCARRIERS, USED, Layout
from controller.waveform.smoothing import Curve, best_delay, smooth
from controller.waveform.spectra import RADIANS_PER_SAMPLE, undo
from controller.waveform.sync import NoFrame

# Another frame's pilots give about 0.08, and this frame's over 0.3 wherever the preamble is found.
_MIN_COHERENCE = 0.2
# Pilots on either side of one lost sample give 0.3 of what the others do.
_MIN_SHARE_OF_BEST = 0.45
# Shares of the pilots' power that the curve through them leaves over: doubtful, and useless.
_SUSPECT, _UNEXPLAINED = 0.05, 0.6


@dataclass(frozen=True, eq=False)
class Sounding:
    curve: Curve  # of the gains (channels, antennas, subcarriers)
    # What each of the frame's symbols is still turned and delayed by, and both slopes a symbol.
    phases: np.ndarray
    wander: np.ndarray  # the phase's departure from its straight line
    delays: np.ndarray
    turn: float
    drift: float


class _Steps(NamedTuple):
    turn: float  # radians a symbol
    ambiguity: float  # of the turn
    drift: float  # samples a symbol
    signal: float  # the gains' power, summed over one pilot symbol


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
    antennas, rows = layout.antennas, layout.pilot_rows
    rounds, weights = len(rows) // antennas, None
    counts = np.float32(rounds)
    if not (whole := spared.all() and subcarriers.all()):
        sounded = sounded * subcarriers
    steps = _steps_per_symbol(sounded, layout, spared, excused)
    if not whole:
        sounded[:, ~spared] = 0
        counts = spared.reshape(-1, antennas).sum(axis=0, dtype=np.float32)[:, None]
        if 2 * np.count_nonzero(counts) < antennas:
            raise NoFrame("jammed")
        weights = _by_antenna((counts * subcarriers)[None])[0] / rounds
    share = 1.0 if weights is None else float(weights.mean())
    signal = steps.signal / len(sounded) / np.count_nonzero(subcarriers)
    noise = (float(np.vdot(sounded, sounded).real) / sounded.size / share - signal) / rounds
    times, drift = np.arange(layout.symbols) - rows.sum() / len(rows), steps.drift

    def fit(turn: float) -> tuple[float, float, np.ndarray, float, Curve]:
        aligned = sounded * undo(turn * times[rows], drift * times[rows])
        by_round = aligned.reshape(len(sounded), -1, antennas, USED)
        by_antenna = _by_antenna(by_round.sum(axis=1) / np.maximum(counts, 1))
        delay = best_delay(by_antenna)
        curve = smooth(by_antenna * np.exp(1j * delay * RADIANS_PER_SAMPLE), max_degree, weights)
        return (curve.noise - noise) / (signal * share + 1e-30), turn, by_round, delay, curve

    # Pairs give the turn only up to whole turns between them. The right one leaves a smooth curve.
    fits = [fit(steps.turn)]
    if fits[0][0] > _SUSPECT:
        fits += [fit(steps.turn + side * steps.ambiguity) for side in (-1, 1)]
    unexplained, turn, by_round, delay, curve = min(fits, key=lambda each: each[0])
    if unexplained > _UNEXPLAINED:
        raise NoFrame("lost")

    to_middle = np.exp(1j * delay * RADIANS_PER_SAMPLE)
    expected = _by_symbol(curve.values).astype(np.complex64)
    misfit = (by_round * (to_middle * expected.conj())[:, None]).sum(axis=0).reshape(-1, USED)
    heard_at = times[rows][spared]
    wander, late = _leftover(misfit[spared], heard_at)
    wander = np.interp(times, heard_at, wander)
    return Sounding(curve, turn * times, wander, (drift + late) * times + delay, turn, drift + late)


def _steps_per_symbol(
    sounded: np.ndarray, layout: Layout, spared: np.ndarray, excused: np.ndarray
) -> _Steps:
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
    total = complex(sums[used].sum())
    return _Steps(cmath.phase(total) / gap, 2 * np.pi / gap, delay / gap, abs(total) / len(gaps))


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
