"""Least-squares channels from pilots: one gain for each path, or a short filter."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.optimize import minimize_scalar

from controller.captures.ambiguity import Answers, answers_near, moves_with_frequency
from controller.captures.formats.source import Source
from controller.captures.guards import used_bins
from controller.captures.matching import axes_of, shifted
from controller.captures.search import find_pilots, scan
from controller.errors import InputError
from controller.files.catalogue import listed
from controller.formatting import decibels

MAX_PILOT_VALUES = 1 << 22
_MAX_FIT_VALUES = 1 << 24
_MAX_TAPS = 256
_MAX_UNKNOWNS = 2048
_CHECK_TAPS = 16
_POOR_FIT_DB = -10.0
# A radio's own image of a signal lies well under this share of it.
_MOST_IMAGE = 0.03


@dataclass(frozen=True, eq=False)
class Estimate:
    start: int
    h: np.ndarray  # (streams, antennas), or (streams, antennas, fft size); y = h·x, no conjugate
    residual_db: float
    offset_cycles_per_sample: float
    warnings: list[str]
    starts: list[int]  # of every sounding in the capture


class _Model:
    """The samples as filtered pilots. A quarter of the taps lie before the start that was found."""

    def __init__(self, pilots: np.ndarray, taps: int) -> None:
        early = taps // 4
        self.delays = np.arange(taps) - early
        # Only rows that depend on the pilots alone: what was sent around them is unknown.
        self.rows = np.arange(taps - 1 - early, pilots.shape[1] - early)
        delayed = sliding_window_view(pilots, taps, axis=1)[..., ::-1]
        matrix = delayed.transpose(1, 0, 2).reshape(len(self.rows), -1)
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


class Fitter:
    """Fits one set of pilots to windows of their own length."""

    def __init__(self, known: Source, fft_size: int | None) -> None:
        self.pilots = pilots = known.read(0, known.length)
        if not pilots.any(axis=1).all():
            raise InputError(f"stream {pilots.any(axis=1).argmin()} of {known.name} is all zero")
        if fft_size and known.length < fft_size:
            raise InputError(
                f"--fft-size {fft_size} is more than the pilots' {known.length} samples"
            )
        self.model = _model(pilots, fft_size // 2 if fft_size else 1)
        if self.model.rank < known.channels:
            raise InputError(
                f"the streams of {known.name} cannot be told apart: one is a mix of others"
            )
        self._is_flat = not fft_size
        if fft_size:
            turns = np.outer(self.model.delays, fft.fftfreq(fft_size))
            used = np.array([used_bins(stream, fft_size) for stream in pilots])
            self._responses, self._used = np.exp(-2j * np.pi * turns), used[:, None]

    def steadied(self, samples: np.ndarray) -> tuple[np.ndarray, float]:
        """Without their frequency offset, and that offset."""
        offset = _frequency_offset(samples, self.pilots, self.model)
        return shifted(samples, offset), offset

    def gains(self, samples: np.ndarray) -> np.ndarray:
        taps = self.model.taps(samples)
        return taps[..., 0] if self._is_flat else taps @ self._responses * self._used

    def warnings(self, samples: np.ndarray) -> list[str]:
        residual_db, warnings = decibels(self.model.residual(samples)), []
        finer = _model(self.pilots, _CHECK_TAPS) if self._is_flat else self.model
        left = finer.unbiased_residual(samples)
        if 2 * left < self.model.unbiased_residual(samples) > 1e-6:
            warnings.append(
                f"a flat channel does not fit: it leaves {residual_db:.1f} dB of the power, "
                f"where a frequency-selective one leaves {decibels(left):.1f} dB; use --fft-size"
            )
        elif residual_db > _POOR_FIT_DB:
            warnings.append(
                f"the fit is poor: it leaves {residual_db:.1f} dB of the power, as noise, "
                "interference or paths too long for the model"
            )
        each = np.array([finer.unbiased_residual(antenna[None]) for antenna in samples])
        if each.min() < 0.1 and len(deaf := np.flatnonzero(each > 0.9)):
            warnings.append(
                f"the pilots are clear on some antennas, but not on {listed(deaf.astype(str))}; "
                "those are dead, or out of step through a header or a later start"
            )
        return warnings


def estimate(
    capture: Source,
    known: Source,
    fft_size: int | None,
    max_offset: float | None = None,
    quick: bool = False,
) -> Estimate:
    """A `quick` one leaves out the slow search for weak pilots."""
    span = known.length
    if max(known.channels, capture.channels) * span > MAX_PILOT_VALUES:
        raise InputError(
            f"the pilots are too long: the limit on samples times channels is {MAX_PILOT_VALUES:,}"
        )
    fitter = Fitter(known, fft_size)
    matches, axes = (
        find_pilots(capture, fitter.pilots, 0.0 if quick else max_offset),
        axes_of(fitter.pilots),
    )
    start, starts, moves = matches.chosen, matches.starts.tolist(), moves_with_frequency(axes)
    answers = answers_near(capture, axes, start, moves, max_offset)
    if abs(answers.best.offset) * span > 0.25 and capture.length >= 2 * span:
        # The offset has weakened or moved every match, and may have hidden some soundings.
        again = scan(capture, shifted(fitter.pilots, -answers.best.offset))
        if len(again.starts) >= (1 if moves else len(starts)):
            start, starts = again.chosen, again.starts.tolist()
            if start != answers.best.start:
                answers = answers_near(capture, axes, start, moves, max_offset)
    starts[starts.index(start)] = answers.best.start
    start = answers.best.start
    samples, offset = fitter.steadied(capture.read(start, span))
    return Estimate(
        start,
        fitter.gains(samples),
        decibels(fitter.model.residual(samples)),
        offset,
        _doubts(answers, moves) + fitter.warnings(samples),
        starts,
    )


def _doubts(answers: Answers, moves: bool) -> list[str]:
    doubts, best = [], answers.best
    if answers.alike and moves:
        each = ", ".join(f"{one.start} at {one.offset:.3g}" for one in answers.alike[:4])
        doubts.append(
            "the start is ambiguous, since a frequency offset moves these pilots' match: "
            f"{best.start} at an offset of {best.offset:.3g} cycles a sample fits hardly better "
            f"than {each}; --max-offset rules out offsets that your radios cannot have"
        )
    elif answers.alike:
        others = listed([str(one.start) for one in answers.alike])
        doubts.append(f"the start is ambiguous: {best.start} fits hardly better than {others}")
    if answers.searched < 0.5:
        doubts.append(
            "the start is ambiguous if the frequency offset is large: an offset moves these "
            f"pilots' match, and they are too long to search more than {answers.searched:.2g} "
            "cycles a sample either way; --max-offset states the most that your radios can have"
        )
    return doubts


def image_of(capture: Source, known: Source, found: Estimate) -> bool | None:
    """Whether the pilots' conjugate explains what they do not. None where the two are the same."""
    samples = capture.read(found.start, known.length)
    pilots = shifted(known.read(0, known.length), -found.offset_cycles_per_sample)
    both = np.vstack([pilots, pilots.conj()])
    if _Model(both, 1).rank == len(pilots):
        return None
    wide = _model(both, _CHECK_TAPS)
    plain = _Model(pilots, len(wide.delays))
    by_chance = (
        (2 * (wide.rank - plain.rank) + 8) * wide.unbiased_residual(samples) / len(wide.rows)
    )
    left = plain.residual(samples)
    return left - wide.residual(samples) > _MOST_IMAGE * (1 - left) + by_chance


def _model(pilots: np.ndarray, taps: int) -> _Model:
    """With that many taps, or as many as the pilots can tell and memory can hold."""
    streams, span = pilots.shape
    affordable = min(_MAX_UNKNOWNS, _MAX_FIT_VALUES // span) // streams
    return _Model(pilots, max(1, min(taps, _MAX_TAPS, span // (2 * streams + 1), affordable)))


def _frequency_offset(samples: np.ndarray, pilots: np.ndarray, model: _Model) -> float:
    """In cycles a sample; 0 unless taking it out clearly improves the fit."""
    length = samples.shape[1]
    strength = np.zeros(size := fft.next_fast_len(2 * length))
    for stream in pilots:
        strength += np.sum(np.abs(fft.fft(samples * stream.conj(), size)) ** 2, axis=0)
    coarse = fft.fftfreq(size)[strength.argmax()]
    found = minimize_scalar(
        lambda turns: model.residual(shifted(samples, coarse + turns / length)),
        bounds=(-0.6, 0.6),
        method="bounded",
    )
    before = model.residual(samples)
    # Under noise the residual hardly moves, so there it is what the pilots explain that counts.
    by_chance = (2 * math.log(size) + 6) * found.fun / length
    explains_more = before - found.fun > max(0.2 * (1 - found.fun), by_chance)
    worth_it = found.fun < 0.8 * before > 1e-9 or explains_more
    return float(coarse + found.x / length) if worth_it else 0.0
