"""From a capture to channel estimates and clean payload. It uses pilots alone, never a label."""

from dataclasses import dataclass

import numpy as np

from controller.waveform.frame import Frame
from controller.waveform.layout import (
    FFT_SIZE,
    PREAMBLE_SYMBOLS,
    SILENT_SYMBOLS,
    SUBCARRIERS,
    SYMBOL,
    USED,
)
from controller.waveform.smoothing import best_delay, smooth
from controller.waveform.sync import find_frame, spectra_at

# Another frame's pilots give about 0.08, and this frame's over 0.3 wherever the preamble is found.
_MIN_COHERENCE = 0.2
_RADIANS_PER_SAMPLE = (2 * np.pi / FFT_SIZE * SUBCARRIERS).astype(np.float32)
_SCALE = np.float32(USED**0.5 / FFT_SIZE)


class NoFrame(Exception):
    """Its argument is `lost`, `stale` (another frame) or `broken` (this one, in part)."""


@dataclass(frozen=True, eq=False)
class Reception:
    """A resource element is Σ gains·x + noise, so a channel h is the conjugate of its gains."""

    gains: np.ndarray  # (receive channels, antennas, subcarriers)
    error_variance: float  # of each gain
    noises: np.ndarray  # (receive channels,): the quiet floor on one resource element
    payload: np.ndarray  # (receive channels, payload symbols, subcarriers)
    clean_symbols: np.ndarray  # (payload symbols,): False where a burst hit
    clean_subcarriers: np.ndarray  # (subcarriers,): False where a tone lies
    offset_subcarriers: float
    clock_ppm: float

    @property
    def noise(self) -> float:
        return float(self.noises.mean())


def receive(samples: np.ndarray, frame: Frame, max_degree: int, track_phase: bool) -> Reception:
    layout, antennas = frame.layout, frame.layout.antennas
    samples = samples - samples.mean(axis=1, keepdims=True)  # the receiver's DC
    loudest = int(np.vecdot(samples, samples).real.argmax()) if len(samples) > 1 else 0
    lock = find_frame(samples[loudest], layout)
    if lock is None:
        raise NoFrame("lost")

    def elements(source: np.ndarray, windows: np.ndarray) -> np.ndarray:
        spectra = spectra_at(source, windows, lock.fraction)
        return spectra.take(SUBCARRIERS + lock.shift, axis=-1, mode="wrap")

    # What each symbol has been turned and delayed by, sharpened step by step below.
    offset = lock.shift + lock.fraction
    phases = 2 * np.pi * (offset * lock.windows / FFT_SIZE % 1)
    delays = lock.bodies - lock.windows
    rows = layout.pilot_rows
    sounded = elements(samples, lock.windows[rows]) * (
        frame.pilots.conj() / np.float32(frame.weights.pilot_power)
    )
    sounded *= _undo(phases[rows], delays[rows]) * _SCALE

    turn, drift = _drift_per_symbol(sounded, rows, antennas)
    times = np.arange(layout.symbols) - rows.mean()
    sounded *= _undo(turn * times[rows], drift * times[rows])
    rounds = sounded.reshape(len(samples), -1, antennas, USED).mean(axis=1)
    by_antenna = _by_antenna(rounds)
    delay = best_delay(by_antenna)
    to_middle = _undo(np.zeros(1), np.array([delay]))
    gains, error_variance = smooth(by_antenna * to_middle, max_degree)
    phases += turn * times
    delays += drift * times + delay

    expected = gains[:, layout.owners(antennas), np.arange(USED)].astype(np.complex64)
    misfit = (
        sounded.reshape(len(samples), -1, antennas, USED) * (to_middle * expected.conj())[:, None]
    )
    wander, late = _leftover(misfit.sum(axis=0).reshape(-1, USED), times[rows])
    delays += late * times
    if track_phase:
        phases += np.interp(times, times[rows], wander)

    # The capture's mean holds a little signal, which at 40 dB would pass for noise.
    quiet = lock.windows[PREAMBLE_SYMBOLS : PREAMBLE_SYMBOLS + SILENT_SYMBOLS]
    gap = samples[:, quiet[0] : quiet[-1] + FFT_SIZE]
    silence = elements(gap - gap.mean(axis=1, keepdims=True), quiet - quiet[0]) * _SCALE
    rows = layout.payload_rows
    payload = elements(samples, lock.windows[rows])
    payload *= _undo(phases[rows], delays[rows]) * _SCALE
    stretch = lock.bodies[1] - lock.bodies[0] - SYMBOL + drift + late
    return Reception(
        gains=gains,
        error_variance=error_variance,
        noises=np.maximum(np.mean(np.abs(silence) ** 2, axis=(1, 2), dtype=float), 1e-20),
        payload=payload,
        clean_symbols=np.ones(len(rows), bool),
        clean_subcarriers=np.ones(USED, bool),
        offset_subcarriers=offset + turn * FFT_SIZE / (2 * np.pi * SYMBOL),
        clock_ppm=float(1e6 * stretch / SYMBOL),
    )


def _undo(phases: np.ndarray, delays: np.ndarray) -> np.ndarray:
    """(symbols, subcarriers) factors that take out each symbol's phase and delay."""
    angles = delays.astype(np.float32)[:, None] * _RADIANS_PER_SAMPLE
    angles -= phases.astype(np.float32)[:, None]
    factors = np.empty(angles.shape, np.complex64)
    factors.real, factors.imag = np.cos(angles), np.sin(angles)
    return factors


def _drift_per_symbol(sounded: np.ndarray, rows: np.ndarray, antennas: int) -> tuple[float, float]:
    """Phase and delay gained per symbol, from pilots N apart, which see the same channel.

    They agree only if the pilots' signs are this frame's, from its first symbol to its last.
    """
    pairs = (sounded[:, antennas:] * sounded[:, :-antennas].conj()).sum(axis=0)
    delay = best_delay(pairs.sum(axis=0))
    sums = pairs @ _undo(np.zeros(1), np.array([delay]))[0]
    agree = np.abs(sums) > _MIN_COHERENCE * np.abs(pairs).sum(axis=1)
    if not agree.all():
        raise NoFrame("broken" if agree.mean() > 0.25 else "stale")
    gap = float(np.mean(rows[antennas:] - rows[:-antennas]))
    return float(np.angle(sums.sum())) / gap, delay / gap


def _by_antenna(rounds: np.ndarray) -> np.ndarray:
    """From (channels, pilot symbol mod N, subcarriers) to (channels, antennas, subcarriers)."""
    antennas = rounds.shape[1]
    return rounds[:, (np.arange(antennas)[:, None] - SUBCARRIERS) % antennas, np.arange(USED)]


def _leftover(misfit: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, float]:
    """Each pilot symbol's remaining phase, and the remaining delay per symbol."""
    wander = np.unwrap(np.angle(misfit.sum(axis=1)))
    misfit = misfit * np.exp(-1j * wander)[:, None]
    tilt = times @ misfit.imag @ _RADIANS_PER_SAMPLE
    weight = times**2 @ misfit.real @ _RADIANS_PER_SAMPLE**2
    return wander, float(-tilt / weight) if weight > 0 else 0.0
