"""A repeating signal, sampled by another board's clock."""

from functools import lru_cache

import numpy as np
from scipy import fft

from sim.rf.noise import phasors


def turned(turns: np.ndarray) -> np.ndarray:
    """exp(2πj·turns). Whole turns go first, or single precision would lose the rest."""
    return phasors(2 * np.pi * (turns - np.rint(turns)))


def ramp(turns_per_sample: float, count: int) -> np.ndarray:
    """`turned` of a straight line from 0, as the product of a coarse and a fine one."""
    coarse = turned(turns_per_sample * 256 * np.arange(-(-count // 256)))
    return np.outer(coarse, turned(turns_per_sample * np.arange(256))).ravel()[:count]


def sample(spectrum: np.ndarray, count: int, start: float, step: float) -> np.ndarray:
    """x(start + step·n) for n < count, where `spectrum` (channels, period) is one period's FFT."""
    period = spectrum.shape[1]
    lowest = np.exp(-2j * np.pi * (period // 2) * start / period)
    rising = fft.fftshift(spectrum, axes=1) * (ramp(start / period, period) * complex(lowest))
    if step == 1:
        once = fft.ifft(fft.ifftshift(rising, axes=1), overwrite_x=True)
        return np.tile(once, -(-count // period))[:, :count]
    before, kernel, after = _chirps(period, count, step)
    spread = fft.fft(rising * before, len(kernel))
    spread *= kernel
    return fft.ifft(spread, overwrite_x=True)[:, period - 1 : period - 1 + count] * after


@lru_cache(maxsize=8)
def _chirps(period: int, count: int, step: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Bluestein's k·n = (k² + n² − (n − k)²)/2 makes the Fourier series a convolution.

    It is exact at any clock ratio. scipy's ZoomFFT does the same, in double precision only.
    """
    rate = step / period / 2
    lags, times = np.arange(1 - period, count), np.arange(count)
    kernel = fft.fft(turned(-rate * lags**2), fft.next_fast_len(len(lags), real=True))
    after = turned(rate * times * (times - 2 * (period // 2))) / period
    return turned(rate * np.arange(period) ** 2), kernel, after
