"""From samples to resource elements."""

from functools import lru_cache

import numpy as np
from scipy import fft

from controller.waveform.layout import FFT_SIZE, HALF, SUBCARRIERS, USED

RADIANS_PER_SAMPLE = (2 * np.pi / FFT_SIZE * SUBCARRIERS).astype(np.float32)
# The bins that carry nothing, less those next to the band, into which it spills.
GUARD = slice(HALF + 4, FFT_SIZE - HALF - 3)
_SCALE = np.float32(USED**0.5 / FFT_SIZE)
_TIMES = np.arange(FFT_SIZE)
# A subcarrier's number is the start of its run of 16, plus its place in the run.
_RUN_STARTS = RADIANS_PER_SAMPLE[::16]
_IN_RUN = np.r_[_RUN_STARTS, RADIANS_PER_SAMPLE[:16] - RADIANS_PER_SAMPLE[0]]


def bodies_at(samples: np.ndarray, windows: np.ndarray) -> np.ndarray:
    """A copy of the FFT's worth of samples at each window: (..., windows, 256)."""
    samples = np.ascontiguousarray(samples)
    shape = *samples.shape[:-1], samples.shape[-1] - FFT_SIZE + 1, FFT_SIZE
    strides = *samples.strides, samples.itemsize
    return np.ndarray(shape, samples.dtype, samples, strides=strides)[..., windows, :]


def spectra_of(bodies: np.ndarray, offset_subcarriers: float) -> np.ndarray:
    """Their FFTs, with the frequency offset taken out. `bodies` is overwritten.

    A bin has the mean power that the samples would have if the whole band were like it.
    """
    bodies *= _ramp(offset_subcarriers)
    return fft.fft(bodies, overwrite_x=True)


@lru_cache(maxsize=16)
def _ramp(offset_subcarriers: float) -> np.ndarray:
    return (
        np.exp(-2j * np.pi / FFT_SIZE * offset_subcarriers * _TIMES).astype(np.complex64) * _SCALE
    )


def in_band(spectra: np.ndarray) -> np.ndarray:
    """(..., subcarriers), lowest first."""
    return np.concatenate([spectra[..., -HALF:], spectra[..., 1 : HALF + 1]], axis=-1)


def undo(phases: np.ndarray, delays: np.ndarray) -> np.ndarray:
    """(symbols, subcarriers): exp(j·(2π·k·delay/256 − phase)), which takes both out of a symbol."""
    angles = delays.astype(np.float32)[:, None] * _IN_RUN
    runs = len(_RUN_STARTS)
    angles[:, :runs] -= phases.astype(np.float32)[:, None]
    factors = np.empty(angles.shape, np.complex64)
    factors.real, factors.imag = np.cos(angles), np.sin(angles)
    return (factors[:, :runs, None] * factors[:, None, runs:]).reshape(-1, USED)


def energy(values: np.ndarray) -> np.ndarray:
    """Σ|x|² along the last axis."""
    return np.vecdot(values, values).real
