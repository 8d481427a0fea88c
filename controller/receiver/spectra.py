"""From samples to resource elements."""

from functools import lru_cache

import numpy as np
from scipy import fft

from controller.waveform.layout import FFT_SIZE, HALF, SUBCARRIERS, USED

RADIANS_PER_SAMPLE = (2 * np.pi / FFT_SIZE * SUBCARRIERS).astype(np.float32)
# The bins that carry nothing, less those next to the band, into which it spills.
GUARD = slice(HALF + 4, FFT_SIZE - HALF - 3)
_SCALE = np.float32(USED**0.5 / FFT_SIZE)
_TURNS = (-2 * np.pi / FFT_SIZE * np.arange(FFT_SIZE)).astype(np.float32)
# A subcarrier's number is the start of its run of 16, plus its place in the run. So `undo` needs
# only these 28 angles, as a delay's and a phase's share in each.
_RUNS = np.array(
    [
        [*RADIANS_PER_SAMPLE[::16], *(RADIANS_PER_SAMPLE[:16] - RADIANS_PER_SAMPLE[0])],
        [-1] * (USED // 16) + [0] * 16,
    ],
    np.float32,
)


def bodies_at(samples: np.ndarray, windows: np.ndarray) -> np.ndarray:
    """A copy of the FFT's worth of samples at each window: (..., windows, 256)."""
    samples = np.ascontiguousarray(samples)
    shape = *samples.shape[:-1], samples.shape[-1] - FFT_SIZE + 1, FFT_SIZE
    strides = *samples.strides, samples.itemsize
    return np.ndarray(shape, samples.dtype, samples, strides=strides)[..., windows, :]


def ramps_for(offsets_subcarriers: np.ndarray) -> np.ndarray:
    """(offsets, 256) factors that take each frequency offset out of a body, for `spectra_of`."""
    return phasors(offsets_subcarriers.astype(np.float32)[:, None] * _TURNS) * _SCALE


def spectra_of(bodies: np.ndarray, ramps: np.ndarray) -> np.ndarray:
    """Their FFTs. `bodies` is overwritten.

    A bin has the mean power that the samples would have if the whole band were like it.
    """
    bodies *= ramps
    return fft.fft(bodies, overwrite_x=True)


def in_band(spectra: np.ndarray) -> np.ndarray:
    """(..., subcarriers), lowest first."""
    return np.concatenate([spectra[..., -HALF:], spectra[..., 1 : HALF + 1]], axis=-1)


def undo(phases: np.ndarray, delays: np.ndarray) -> np.ndarray:
    """(..., subcarriers): exp(j·(2π·k·delay/256 − phase)), which takes both out of a symbol."""
    factors = phasors(np.array([delays, phases], np.float32).reshape(2, -1).T @ _RUNS)
    runs = factors[:, : USED // 16, None] * factors[:, None, USED // 16 :]
    return runs.reshape(*delays.shape, USED)


def phasors(angles: np.ndarray) -> np.ndarray:
    factors = np.empty(angles.shape, np.complex64)
    np.cos(angles, out=factors.real), np.sin(angles, out=factors.imag)
    return factors


def energy(values: np.ndarray) -> np.ndarray:
    """Σ|x|² along the last axis."""
    return np.vecdot(values, values).real


def mean_of(samples: np.ndarray) -> np.ndarray:
    """Each channel's. A product with a constant is twice as fast as a sum."""
    return samples @ _averager(samples.shape[1])


@lru_cache(maxsize=1)
def _averager(count: int) -> np.ndarray:
    return np.full(count, 1 / count, np.complex64)
