"""Where the frame lies in a capture, to a small part of a sample."""

import numpy as np
from scipy import fft
from scipy.special import gammainccinv

_GROUPS = 96  # of FFT bins; a frame's length is a multiple of it
_BY_CHANCE = 1e-6


def whole_lag(heard: np.ndarray, sent: np.ndarray) -> int | None:
    """The delay of (period,) in (rows, period), both as spectra, or None if noise could give it."""
    matches = fft.ifft(heard * sent.conj(), overwrite_x=True)
    powers = (matches.real**2 + matches.imag**2).sum(axis=0)
    lag, rows = int(powers.argmax()), len(heard)
    # An array's rows may all hold the same noise, so their number is not counted on.
    bar = gammainccinv(max(1, rows // 4), _BY_CHANCE / len(powers)) / max(1, rows // 4)
    return lag if powers[lag] > bar * powers.mean() else None


def cross_spectra(heard: np.ndarray, sent: np.ndarray) -> np.ndarray:
    """(groups, heard rows, sent rows), from two sets of spectra."""
    left, right = (x.reshape(len(x), _GROUPS, -1).swapaxes(0, 1) for x in (heard, sent))
    return (left @ right.conj().mT).astype(complex)


def summed_at(cross: np.ndarray, delays: np.ndarray) -> np.ndarray:
    """(delays, ...): the correlation at these delays, in samples."""
    frequencies = fft.fftfreq(_GROUPS) + 0.5 / _GROUPS
    return np.tensordot(np.exp(2j * np.pi * np.outer(delays, frequencies)), cross, 1)


def best_delay(cross: np.ndarray, near: float) -> float:
    """Within a sample of `near`, by ever finer grids."""
    for reach in (1.0, 0.1, 0.01, 0.001):
        delays = near + np.linspace(-reach, reach, 21)
        powers = (np.abs(summed_at(cross, delays)) ** 2).reshape(len(delays), -1).sum(axis=1)
        near = float(delays[powers.argmax()])
    return near


def delaying(period: int, delay: float) -> np.ndarray:
    """(period,): what a spectrum is multiplied by, for a delay in samples."""
    turns = -fft.fftfreq(period) * delay
    angles = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    return np.cos(angles) + 1j * np.sin(angles)
