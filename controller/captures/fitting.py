"""Least-squares channels from pilots: one gain for each path, or a short filter."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.optimize import minimize_scalar

from controller.captures.search import find_pilots
from controller.captures.source import Source
from controller.errors import InputError
from controller.formatting import decibels

MAX_PILOT_VALUES = 1 << 22
_MAX_FIT_VALUES = 1 << 24
_MAX_TAPS = 256
_MAX_UNKNOWNS = 2048
_CHECK_TAPS = 16
_POOR_FIT_DB = -10.0


@dataclass(frozen=True, eq=False)
class Estimate:
    start: int
    h: np.ndarray  # (streams, antennas), or (streams, antennas, fft size); y = h·x, no conjugate
    residual_db: float
    offset_cycles_per_sample: float
    warnings: list[str]


class _Model:
    """The samples as filtered pilots. A quarter of the taps lie before the start that was found."""

    def __init__(self, pilots: np.ndarray, taps: int) -> None:
        early = taps // 4
        self.delays = np.arange(taps) - early
        # Only rows that depend on the pilots alone: what was sent around them is unknown.
        self.rows = np.arange(taps - 1 - early, pilots.shape[1] - early)
        shifted = sliding_window_view(pilots, taps, axis=1)[..., ::-1]
        matrix = shifted.transpose(1, 0, 2).reshape(len(self.rows), -1)
        left, strengths, right = np.linalg.svd(matrix, full_matrices=False)
        # Guard bands leave some combinations of taps unobserved.
        seen = strengths > (1e-3 if taps > 1 else 1e-6) * strengths[0]
        self.rank = int(seen.sum())
        self._axes, self._to_taps = left[:, seen].conj(), right[seen].conj() / strengths[seen, None]

    def taps(self, samples: np.ndarray) -> np.ndarray:
        """(streams, antennas, taps)."""
        fitted = samples[:, self.rows] @ self._axes @ self._to_taps
        return fitted.reshape(len(samples), -1, len(self.delays)).swapaxes(0, 1)

    def residual(self, samples: np.ndarray) -> float:
        """The share of the power that the fit leaves."""
        used = samples[:, self.rows]
        explained = np.linalg.norm(used @ self._axes) ** 2 / (np.linalg.norm(used) ** 2 + 1e-300)
        return max(1 - float(explained), 1e-15)

    def unbiased_residual(self, samples: np.ndarray) -> float:
        return self.residual(samples) * len(self.rows) / max(len(self.rows) - self.rank, 1)


def estimate(capture: Source, known: Source, fft_size: int | None) -> Estimate:
    if max(known.channels, capture.channels) * known.length > MAX_PILOT_VALUES:
        raise InputError(
            f"the pilots are too long: the limit on samples times channels is {MAX_PILOT_VALUES:,}"
        )
    pilots = known.read(0, known.length)
    if not pilots.any(axis=1).all():
        raise InputError(f"stream {pilots.any(axis=1).argmin()} of {known.name} is all zero")
    most_taps = min(
        _MAX_TAPS,
        known.length // (2 * known.channels + 1),
        min(_MAX_UNKNOWNS, _MAX_FIT_VALUES // known.length) // known.channels,
    )
    if fft_size and known.length < fft_size:
        raise InputError(f"--fft-size {fft_size} is more than the pilots' {known.length} samples")
    model = _Model(pilots, max(1, min(most_taps, fft_size // 2)) if fft_size else 1)
    if model.rank < known.channels:
        raise InputError(
            f"the streams of {known.name} cannot be told apart: one is a mix of others"
        )

    start = find_pilots(capture, pilots)
    samples = capture.read(start, known.length)
    offset = _frequency_offset(samples, pilots, model)
    samples = _shifted(samples, offset)
    taps, residual = model.taps(samples), model.residual(samples)
    warnings = []
    if fft_size:
        response = taps @ np.exp(-2j * np.pi * np.outer(model.delays, fft.fftfreq(fft_size)))
        h = response * np.array([_used_bins(stream, fft_size) for stream in pilots])[:, None]
    else:
        h = taps[..., 0]
        finer = _Model(pilots, max(1, min(most_taps, _CHECK_TAPS))).unbiased_residual(samples)
        if 2 * finer < model.unbiased_residual(samples) > 1e-6:
            warnings.append(
                f"a flat channel does not fit: it leaves {decibels(residual):.1f} dB of the power, "
                f"where a frequency-selective one leaves {decibels(finer):.1f} dB; use --fft-size"
            )
    if not warnings and decibels(residual) > _POOR_FIT_DB:
        warnings.append(
            f"the fit is poor: it leaves {decibels(residual):.1f} dB of the power, as noise, "
            "interference or paths too long for the model"
        )
    return Estimate(start, h, decibels(residual), offset, warnings)


def _shifted(samples: np.ndarray, offset: float) -> np.ndarray:
    return samples * np.exp(-2j * np.pi * offset * np.arange(samples.shape[1]))


def _frequency_offset(samples: np.ndarray, pilots: np.ndarray, model: _Model) -> float:
    """In cycles a sample; 0 unless taking it out improves the fit by a decibel."""
    length = samples.shape[1]
    strength = np.zeros(size := fft.next_fast_len(2 * length))
    for stream in pilots:
        strength += np.sum(np.abs(fft.fft(samples * stream.conj(), size)) ** 2, axis=0)
    coarse = fft.fftfreq(size)[strength.argmax()]
    found = minimize_scalar(
        lambda turns: model.residual(_shifted(samples, coarse + turns / length)),
        bounds=(-0.6, 0.6),
        method="bounded",
    )
    worth_it = found.fun < 0.8 * model.residual(samples) > 1e-9
    return float(coarse + found.x / length) if worth_it else 0.0


def _used_bins(stream: np.ndarray, size: int) -> np.ndarray:
    """Where a stream has power. OFDM's empty bins show only in windows that match a symbol."""
    first = max(0, min(int(np.flatnonzero(stream)[0]), len(stream) - size))
    windows = sliding_window_view(stream[first:], size)[
        : min(8 * size, _MAX_FIT_VALUES // 4 // size)
    ]
    powers = np.abs(fft.fft(windows)) ** 2
    powers = powers[powers.mean(axis=1) >= 0.5 * powers.mean(axis=1).max()]
    empty = powers < 1e-5 * powers.mean(axis=1, keepdims=True)
    counts = empty.sum(axis=1)
    if counts.max() >= max(2, size // 32):
        return ~empty[counts > 0.75 * counts.max()].all(axis=0)
    windows = sliding_window_view(np.pad(stream, size // 2), size)[:: max(1, size // 2)]
    spectrum = np.mean(np.abs(fft.fft(windows * np.hanning(size))) ** 2, axis=0)
    return spectrum > 1e-3 * spectrum.mean()
