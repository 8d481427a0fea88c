"""Fits a smooth curve through channel estimates across the band."""

from functools import cache

import numpy as np

from controller.waveform.layout import FFT_SIZE, HALF, SUBCARRIERS, USED

MAX_DEGREE = 31
_DELAY_STEP = 0.25
_DELAYS = np.arange(-12, 12 + _DELAY_STEP, _DELAY_STEP)


def best_delay(values: np.ndarray) -> float:
    """The delay, in samples, that best explains the phase across (..., subcarriers)."""
    sums = values.reshape(-1, USED) @ _delay_ramps()
    strength = np.sqrt(np.vecdot(sums.T, sums.T).real)
    peak = min(max(int(strength.argmax()), 1), len(_DELAYS) - 2)
    before, at, after = strength[peak - 1 : peak + 2].tolist()
    curvature = 2 * at - before - after
    between = (after - before) / (2 * curvature) if curvature > 0 else 0.0
    return float(_DELAYS[peak] + _DELAY_STEP * min(max(between, -1), 1))


def smooth(raw: np.ndarray, max_degree: int) -> tuple[np.ndarray, float]:
    """The lowest polynomial that explains (..., subcarriers), and its error variance.

    A flat channel gets degree 0, and so averages the whole band.
    """
    basis = _polynomials()
    rows = raw.reshape(-1, USED).astype(complex)
    weights = rows @ basis
    powers = np.vecdot(weights.T, weights.T).real
    left = float(np.vdot(rows, rows).real - powers.sum())
    noise = max(left, 1e-30) / (len(rows) * (USED - MAX_DEGREE - 1))
    # Noise alone gives each degree len(rows) on average; a degree must give well over that.
    worth = np.cumsum(powers[: max_degree + 1] / noise - (2 * len(rows) + 3))
    terms = int(worth.argmax()) + 1
    fitted = weights[:, :terms] @ basis[:, :terms].T
    return fitted.reshape(raw.shape), noise * terms / USED


@cache
def _delay_ramps() -> np.ndarray:
    return np.exp(2j * np.pi / FFT_SIZE * np.outer(SUBCARRIERS, _DELAYS)).astype(np.complex64)


@cache
def _polynomials() -> np.ndarray:
    legendre = np.polynomial.legendre.legvander(SUBCARRIERS / HALF, MAX_DEGREE)
    return np.linalg.qr(legendre)[0].astype(complex)
