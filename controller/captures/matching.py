"""How well known pilots match some windows of a capture, and whether chance could do as well.

Windows are (count, antennas, samples). `axes` are orthonormal rows that span the pilots' streams.
An offset is in cycles a sample, and a share is the part of a window's power that the pilots
explain.
"""

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d
from scipy.special import betainccinv

_NEWTON_STEPS = 4
_FALSE_FINDS = 1e-4  # the chance of one, in a whole search
_LEAST_DIMENSIONS, _SPREAD = 4, 9
_PLAIN_SHARE = 0.9  # of the power where the pilots lie. Very short pilots can show no more.


def axes_of(pilots: np.ndarray) -> np.ndarray:
    _, strengths, axes = np.linalg.svd(pilots, full_matrices=False)
    return axes[strengths > 1e-6 * strengths[0]]


def shifted(samples: np.ndarray, offsets: np.ndarray | float) -> np.ndarray:
    """Less an offset, or less each window's own."""
    turns = np.multiply.outer(offsets, np.arange(samples.shape[-1]))
    return samples * np.exp(-2j * np.pi * turns)[..., None, :]


def shares_of(windows: np.ndarray, axes: np.ndarray) -> np.ndarray:
    return _energy(windows @ axes.conj().T) / (_energy(windows) + 1e-300)


def best_offsets(windows: np.ndarray, axes: np.ndarray, limit: float = 0.5) -> np.ndarray:
    """Each window's, up to `limit` either way: the peak of an FFT, and then Newton's method."""
    span = windows.shape[-1]
    offsets = fft.fftfreq(size := fft.next_fast_len(2 * span))
    powers = sum((np.abs(fft.fft(windows * a.conj(), size)) ** 2).sum(axis=1) for a in axes)
    found = offsets[(powers * (np.abs(offsets) <= limit + 0.5 / size)).argmax(axis=1)]
    rates = -2j * np.pi * (np.arange(span) - (span - 1) / 2)
    for _ in range(_NEWTON_STEPS):
        turned = shifted(windows, found)
        match, slope, bend = (turned @ (axes.conj() * rates**n).T for n in range(3))
        rise = (match.conj() * slope).real.sum(axis=(1, 2))
        fall = -_energy(slope) - (match.conj() * bend).real.sum(axis=(1, 2))
        found += np.clip(rise / np.maximum(fall, 1e-300), -0.5 / size, 0.5 / size)
    return found


class Chance:
    """Judges a match by the noise just where the pilots lie, in frequency and in time.

    With r what the fit leaves of a window, noise alone would explain Σ|a|²·|r|², whether that is
    summed over bins or over samples. The sum has about (Σ|a|²)²/Σ|a|⁴ independent terms, which are
    the pilots' dimensions D. For S streams, chance gives the share that they explain of the power
    in those dimensions a Beta(S, D − S) distribution.
    """

    def __init__(self, axes: np.ndarray) -> None:
        self._axes = axes
        self._weights = [
            _weights(np.abs(each) ** 2) for each in (axes, fft.fft(axes, norm="ortho"))
        ]
        terms = min(len(axes) ** 2 / float(w @ w) for w in self._weights)
        self.dimensions = max(terms, len(axes) + 1)

    def noise(self, windows: np.ndarray) -> np.ndarray:
        """(count,): what chance would explain of each."""
        rest = windows - windows @ self._axes.conj().T @ self._axes
        both = zip((rest, fft.fft(rest, norm="ortho")), self._weights, strict=True)
        most = np.max([(np.abs(each) ** 2).sum(axis=1) @ w for each, w in both], axis=0)
        return most / (1 - len(self._axes) / self.dimensions)

    def stand_out(self, windows: np.ndarray, tries: float) -> np.ndarray:
        """(count,): whether each is more than the luckiest of so many tries."""
        streams = len(self._axes)
        needed = betainccinv(streams, self.dimensions - streams, _FALSE_FINDS / tries)
        explained = _energy(windows @ self._axes.conj().T)
        rest = self.noise(windows) * (self.dimensions - streams) / streams
        return explained > min(needed, _PLAIN_SHARE) * (explained + rest)


def _weights(powers: np.ndarray) -> np.ndarray:
    """A tone or a pulse leaves no noise in its own place, so the neighbouring places count."""
    weights = powers.sum(axis=0)
    if weights.sum() ** 2 < _LEAST_DIMENSIONS * len(powers) * (weights @ weights):
        return uniform_filter1d(weights, _SPREAD * len(powers), mode="wrap")
    return weights


def _energy(windows: np.ndarray) -> np.ndarray:
    return (np.abs(windows) ** 2).sum(axis=(1, 2))
