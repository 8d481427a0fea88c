"""Which subcarriers the pilots leave empty."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

_MAX_VALUES = 1 << 22


def used_bins(stream: np.ndarray, size: int) -> np.ndarray:
    """Where a stream has power. OFDM's empty bins show only in windows that match a symbol."""
    first = max(0, min(int(np.flatnonzero(stream)[0]), len(stream) - size))
    windows = sliding_window_view(stream[first:], size)[: min(32 * size, _MAX_VALUES // size)]
    powers = np.abs(fft.fft(windows)) ** 2
    powers = powers[powers.mean(axis=1) >= 0.5 * powers.mean(axis=1).max()]
    empty = powers < 1e-5 * powers.mean(axis=1, keepdims=True)
    # Random QPSK cancels in a bin now and then, but only a guard is weak in the other windows too.
    empty &= powers.mean(axis=0) < 0.5 * powers.mean()
    counts = empty.sum(axis=1)
    if counts.max() >= max(2, size // 32):
        return ~empty[counts > 0.75 * counts.max()].all(axis=0)
    windows = sliding_window_view(np.pad(stream, size // 2), size)[:: max(1, size // 2)]
    spectrum = np.mean(np.abs(fft.fft(windows * np.hanning(size))) ** 2, axis=0)
    return spectrum > 1e-3 * spectrum.mean()
