"""Gaussian noise by the capture, and the phase noise that is made of it."""

from functools import cache, lru_cache

import numpy as np
from scipy.linalg.lapack import stbtrs

from sim.channels import complex_normal

# Each synthesiser has white noise inside its loop, and each crystal wanders.
PHASE_NOISE_DEG = 0.4
PHASE_NOISE_CORNER_HZ = 100e3
PHASE_WANDER_RAD2_PER_S = 0.125
_WANDER_STEP = 32  # samples; the wander moves 0.1° in one step at the default rate


def white(rng: np.random.Generator, channels: int, count: int) -> np.ndarray:
    """(channels, count) of unit power: independent picks among 65,536 normal draws.

    Picking is seven times as fast as drawing each anew.
    """
    picks = rng.bit_generator.random_raw(-(-channels * count // 4)).astype("<u8", copy=False)
    return _normal_draws().take(picks.view("<u2")[: channels * count]).reshape(channels, count)


def synthesiser_phases(
    rng: np.random.Generator, lines: int, count: int, sample_rate_hz: float
) -> np.ndarray:
    """(lines, count) in radians, each of one synthesiser."""
    pole = np.exp(-2 * np.pi * PHASE_NOISE_CORNER_HZ / sample_rate_hz)
    drive = np.radians(PHASE_NOISE_DEG) * (2 * (1 - pole**2)) ** 0.5
    rails = white(rng, lines, -(-count // 2)).view(np.float32)[:, :count]
    # φ[t] − pole·φ[t − 1] = noise. scipy.signal would solve it too, but takes a second to import.
    return stbtrs(_recursion(pole, count), rails.T * np.float32(drive), "L", diag="U")[0].T


def crystal_wander(rng: np.random.Generator, count: int, sample_rate_hz: float) -> np.ndarray:
    """(count,) in radians, between the two ends of a link."""
    step_rad = (2 * PHASE_WANDER_RAD2_PER_S * _WANDER_STEP / sample_rate_hz) ** 0.5
    steps = step_rad * rng.standard_normal(-(-count // _WANDER_STEP), np.float32)
    return np.repeat(np.cumsum(steps), _WANDER_STEP)[:count]


def phasors(radians: np.ndarray) -> np.ndarray:
    angles = radians.astype(np.float32, copy=False)
    turned = np.empty(angles.shape, np.complex64)
    turned.real, turned.imag = np.cos(angles), np.sin(angles)
    return turned


@cache
def _normal_draws() -> np.ndarray:
    """With each draw come its three quarter turns, so that the noise is exactly circular."""
    draws = complex_normal(np.random.default_rng(0), 1 << 14)
    draws /= np.sqrt(np.mean(abs(draws) ** 2))
    return np.outer([1, 1j, -1, -1j], draws).astype(np.complex64).ravel()


@lru_cache(maxsize=4)
def _recursion(pole: float, count: int) -> np.ndarray:
    return np.tile(np.array([1, -pole], np.float32), (count, 1)).T
