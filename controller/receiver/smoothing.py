"""Fits a smooth curve through channel estimates across the band."""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from controller.receiver.spectra import energy
from controller.waveform.layout import FFT_SIZE, HALF, SUBCARRIERS, USED

MAX_DEGREE = 31
_DELAY_STEP, _MAX_DELAY = 0.25, 12
_DELAYS = np.arange(-_MAX_DELAY, _MAX_DELAY + _DELAY_STEP, _DELAY_STEP)


def best_delay(values: np.ndarray) -> float:
    """The delay, in samples, that best explains the phase across (..., subcarriers)."""
    return delays_at_peaks(delay_profiles(values.reshape(-1, USED)).sum(axis=0)[None])[0]


def delay_profiles(values: np.ndarray) -> np.ndarray:
    """(rows, delays): the power that each delay explains of (rows, subcarriers)."""
    return np.abs(values @ _delay_ramps()) ** 2


def delays_at_peaks(profiles: np.ndarray) -> list[float]:
    """Each by a parabola through the amplitudes round its peak."""
    delays = []
    for profile, best in zip(profiles, profiles.argmax(axis=1).tolist(), strict=True):
        peak = min(max(best, 1), len(_DELAYS) - 2)
        before, at, after = (power**0.5 for power in profile[peak - 1 : peak + 2].tolist())
        curvature = 2 * at - before - after
        between = (after - before) / (2 * curvature) if curvature > 0 else 0.0
        delays.append(_DELAY_STEP * (peak + min(max(between, -1), 1)) - _MAX_DELAY)
    return delays


class Curve(NamedTuple):
    values: np.ndarray
    terms: int  # the polynomial's degree, plus one
    error_variance: float  # of each value, across the direction that the rows share
    noise: float  # what the curve leaves of a value of unit weight


def smooth(raw: np.ndarray, max_degree: int, weights: np.ndarray | None = None) -> Curve:
    """The lowest polynomial that explains (channels, antennas, subcarriers).

    A flat channel gets degree 0, and so averages the whole band. `weights` (antennas, subcarriers)
    are the values' inverse variances, up to a factor; zero leaves a value out.
    """
    basis, rows = polynomials(), raw.shape[0] * raw.shape[1]
    raw = raw.astype(complex)
    if weights is None:
        parts, total, freedom = raw @ basis, np.vdot(raw, raw).real, float(USED)
    else:
        bases = _orthonormal_under(weights.astype(float).tobytes())
        parts = ((raw * weights)[:, :, None] @ bases)[:, :, 0]
        total, freedom = (
            np.vdot(raw, raw * weights).real,
            int(np.count_nonzero(weights)) / len(weights),
        )
    powers = energy(parts.reshape(rows, -1).T)
    noise = max(float(total - powers.sum()), 1e-30) / (rows * max(freedom - MAX_DEGREE - 1, 1))
    terms = _terms_worth_fitting(powers[: max_degree + 1] / noise, rows)
    if weights is None:
        parts = parts[..., :terms]
    else:
        parts = (bases[..., :terms] @ parts[..., :terms, None])[..., 0] @ basis[:, :terms]
    share = 1.0 if weights is None else float(weights.mean())
    parts, across = _without_noisy_tilts(parts.reshape(rows, terms), noise / share)
    fitted = (parts @ basis[:, :terms].T).reshape(raw.shape)
    return Curve(fitted, terms, noise / share * across / USED, noise)


@lru_cache(maxsize=16)
def _orthonormal_under(weights: bytes) -> np.ndarray:
    """With L·Lᵀ = Bᵀ·W·B, the columns of B·L⁻ᵀ are orthonormal under W, and rise in degree.

    Beside a steady tone, the weights are the same in every cycle.
    """
    real = polynomials().real
    grams = (real.T * np.frombuffer(weights).reshape(-1, 1, USED)) @ real
    roots = np.linalg.cholesky(grams + 1e-9 * np.eye(real.shape[1]))
    return (real @ np.linalg.inv(roots).mT).astype(complex)


def _terms_worth_fitting(powers: np.ndarray, rows: int) -> int:
    """Noise alone gives each degree `rows` on average; a degree must give well over that."""
    return int((powers - (2 * rows + 3)).cumsum().argmax()) + 1


def _without_noisy_tilts(parts: np.ndarray, noise: float) -> tuple[np.ndarray, int]:
    """(rows, terms), and how many terms it keeps across the rows' main direction.

    A response that all antennas share, such as the chips' filters, needs terms only along that
    direction. Across it they would be noise, which would pass for a channel that turns.
    """
    rows, terms = parts.shape
    if terms == 1 or rows == 1:
        return parts, terms
    main = np.linalg.svd(parts, full_matrices=False)[0][:, :1]
    across = parts - main @ (main.conj().T @ parts)
    kept = _terms_worth_fitting(energy(across.T) / noise, rows - 1)
    across[:, :kept] = 0
    return parts - across, kept


@cache
def _delay_ramps() -> np.ndarray:
    return np.exp(2j * np.pi / FFT_SIZE * np.outer(SUBCARRIERS, _DELAYS)).astype(np.complex64)


@cache
def polynomials() -> np.ndarray:
    """(subcarriers, degrees), orthonormal."""
    legendre = np.polynomial.legendre.legvander(SUBCARRIERS / HALF, MAX_DEGREE)
    return np.linalg.qr(legendre)[0].astype(complex)
