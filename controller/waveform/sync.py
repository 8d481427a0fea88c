"""Finds the frame in a capture: timing and frequency from the prefixes, then the preamble.

Where interference hides the preamble, the frame's own pilots stand in for it. Samples are one
channel of a capture, less its mean.
"""

import cmath
from dataclasses import dataclass
from functools import cache
from statistics import linear_regression
from typing import NamedTuple

import numpy as np
from scipy import fft

from controller.waveform.layout import (
    FFT_SIZE,
    PREAMBLE_SYMBOLS,
    PREFIX,
    SILENT_SYMBOLS,
    SUBCARRIERS,
    SYMBOL,
    Layout,
)
from controller.waveform.spectra import bodies_at, energy, spectra_of
from controller.waveform.symbols import preamble

MAX_SHIFT_SUBCARRIERS = 48
_SHIFTS = np.arange(-MAX_SHIFT_SUBCARRIERS, MAX_SHIFT_SUBCARRIERS + 1)
_MAX_CLOCK_ERROR = 200e-6
_SYMBOLS_PER_BLOCK = 80
_LIKELY_PLACES = 3
# The FFT window opens this far into the prefix, to bear timing error either way and late paths.
_WINDOW_DELAY = 20
_PREFIX_PLACES = np.arange(6, PREFIX - 2) - _WINDOW_DELAY
# Noise passes this normalised correlation in about one capture of 100,000.
_FOUND = 4.6
# A quarter of a capture scores this only where the signal is strong enough to be received.
_PLAINLY_THERE = 11.0


class NoFrame(Exception):
    """Its argument is `lost`, `stale` (another frame), `broken` (samples were lost) or `jammed`."""


@dataclass(frozen=True, eq=False)
class Lock:
    """One entry for each of the frame's symbols. The preamble's may lie before the capture."""

    windows: np.ndarray  # the sample at which to take the FFT
    bodies: np.ndarray  # where the symbol's body begins, between samples
    offset_subcarriers: float


class _Clock(NamedTuple):
    starts: np.ndarray  # of FFT windows, from two symbols before the capture
    windows: np.ndarray  # those of them that lie inside it, rounded
    fraction: float  # the carrier's offset in subcarriers, modulo 1


class _Match(NamedTuple):
    score: float
    symbol: int  # the window at which the frame starts
    shift: int  # the offset's whole subcarriers


def find_by_preamble(samples: np.ndarray, layout: Layout) -> Lock | None:
    """The quick way, which tries only the few places that look like a preamble in level."""
    clock = _symbol_clock(samples)
    candidates = _before_silences(samples, clock.windows, layout)
    return _lock(samples, clock, _match_preamble(samples, clock, candidates, layout), layout)


def find_by_pilots(
    samples: np.ndarray, layout: Layout, pilots: np.ndarray, any_signs: bool = False
) -> Lock | None:
    """With `any_signs`, each pilot is known only up to its sign, which squaring takes away."""
    clock = _symbol_clock(samples)
    match = _match_pilots(samples, clock, layout, pilots, 1 + any_signs)
    return _lock(samples, clock, match, layout)


def why_missing(samples: np.ndarray, layout: Layout, pilots: np.ndarray) -> str:
    """After lost samples, this frame's pilots are still plain in some part of the capture."""
    parts = np.array_split(samples, 4)
    scores = [_match_pilots(part, _symbol_clock(part), layout, pilots).score for part in parts]
    if max(scores) > _PLAINLY_THERE:
        return "broken"
    clock = _symbol_clock(samples)
    opening = _match_preamble(samples, clock, np.arange(len(clock.windows) - 1), layout)
    ours = _match_pilots(samples, clock, layout, pilots)
    return "stale" if opening.score > _FOUND and ours.score < opening.score else "lost"


def _lock(samples: np.ndarray, clock: _Clock, match: _Match, layout: Layout) -> Lock | None:
    first = match.symbol + PREAMBLE_SYMBOLS
    if match.symbol + layout.symbols > len(clock.windows):
        first -= layout.symbols  # clock drift pushed its end out; the one before is whole enough
    if match.score <= _FOUND or first < 0:
        return None
    starts = clock.starts[first : first + layout.symbols]
    windows = np.rint(starts).astype(int)
    fraction = _finer_fraction(samples, windows[PREAMBLE_SYMBOLS:-1], clock.fraction)
    return Lock(windows, starts + PREFIX - _WINDOW_DELAY, match.shift + fraction)


def _finer_fraction(samples: np.ndarray, windows: np.ndarray, fraction: float) -> float:
    """A prefix that matches its copy by ρ gives the phase with a variance of (1 − ρ²)/ρ².

    Weighted so, those that a burst hit drop out. In weak signal ρ itself is too noisy for that.
    """
    places = np.maximum(windows[:, None] + _PREFIX_PLACES, 0)
    prefixes, copies = samples.take(places), samples[FFT_SIZE:].take(places)
    products = np.vecdot(prefixes, copies)
    sizes = np.abs(products) + 1e-30
    matches = np.minimum(2 * sizes / (energy(prefixes) + energy(copies) + 1e-30), 0.9999) ** 2
    weights = matches / (1 - matches)
    if weights.sum() < len(weights):
        return fraction
    turns = np.angle(products @ (weights / sizes)) / (2 * np.pi)
    return fraction + (float(turns) - fraction + 0.5) % 1 - 0.5


def _before_silences(samples: np.ndarray, windows: np.ndarray, layout: Layout) -> np.ndarray:
    searched = windows[: layout.symbols + PREAMBLE_SYMBOLS + SILENT_SYMBOLS - 1]
    levels = energy(bodies_at(samples, searched))
    after = np.convolve(levels[PREAMBLE_SYMBOLS:], np.ones(SILENT_SYMBOLS), "valid")
    before = np.minimum(levels[: layout.symbols], levels[1 : layout.symbols + 1])
    return np.argsort(before / (after + 1e-30))[-_LIKELY_PLACES:]


def _match_preamble(
    samples: np.ndarray, clock: _Clock, candidates: np.ndarray, layout: Layout
) -> _Match:
    windows = clock.windows[candidates + np.arange(PREAMBLE_SYMBOLS)[:, None]]
    products = _products(spectra_of(bodies_at(samples, windows), clock.fraction), layout.antennas)
    norms = np.sqrt(energy(products).sum(axis=0) + 1e-30)[:, None]
    matched = fft.fft(products, overwrite_x=True) * _preamble_products(layout.antennas)[:, None]
    score, place, shift = _best(np.abs(fft.ifft(matched[0] + matched[1]).take(_SHIFTS, 1)) / norms)
    return _Match(score, int(candidates[place]), shift)


def _match_pilots(
    samples: np.ndarray, clock: _Clock, layout: Layout, pilots: np.ndarray, power: int = 1
) -> _Match:
    """One circular correlation over symbols and subcarriers. Each symbol has one vote."""
    spectra = spectra_of(bodies_at(samples, clock.windows), clock.fraction)
    products = _products(spectra, layout.antennas) ** power
    products /= np.sqrt(energy(products) + 1e-30)[:, None]
    heard = np.zeros((layout.symbols, FFT_SIZE), np.complex64)
    for first in range(0, len(products), layout.symbols):
        period = products[first : first + layout.symbols]
        heard[: len(period)] += period
    sent = np.zeros_like(heard)
    sent[layout.pilot_rows[:, None], SUBCARRIERS] = pilots / np.abs(pilots)
    matched = fft.ifft2(
        fft.fft2(heard) * fft.fft2(_products(sent, layout.antennas) ** power).conj()
    )
    votes = layout.pilot_symbols * len(products) / layout.symbols
    return _best(np.abs(matched[:, _SHIFTS]) / votes**0.5)


def _products(spectra: np.ndarray, antennas: int) -> np.ndarray:
    """Subcarriers N apart share an antenna, so their product is free of the unknown channel."""
    return np.concatenate([spectra[..., antennas:], spectra[..., :antennas]], -1) * spectra.conj()


def _best(scores: np.ndarray) -> _Match:
    place, shift = divmod(int(scores.argmax()), len(_SHIFTS))
    return _Match(float(scores[place, shift]), place, int(_SHIFTS[shift]))


def _symbol_clock(samples: np.ndarray) -> _Clock:
    """A prefix repeats 256 samples later: x[t + 256]·x*[t], folded over symbols, peaks there."""
    count = len(samples) // SYMBOL - 1
    blocks = max(2, count // _SYMBOLS_PER_BLOCK)
    length = count // blocks
    used = blocks * length * SYMBOL
    repeats = samples[:used].conj()
    repeats *= samples[FFT_SIZE : FFT_SIZE + used]
    # A burst would outvote the whole frame, so no stretch counts for much more than a quiet one.
    levels = energy(samples[: used + SYMBOL].reshape(-1, SYMBOL))
    levels = np.maximum(levels[1:], levels[:-1]) + 1e-30
    weights = np.minimum(4 * np.sort(levels)[len(levels) // 4] / levels, 1).astype(np.complex64)
    folded = (weights.reshape(blocks, 1, length) @ repeats.reshape(blocks, length, SYMBOL))[:, 0]
    folded -= folded.sum(axis=1, keepdims=True) / SYMBOL  # a stray tone repeats at every lag
    running = np.cumsum(np.concatenate([folded, folded[:, :PREFIX]], axis=1), axis=1)
    sums = running[:, PREFIX:] - running[:, :-PREFIX]
    best = np.abs(sums).argmax(axis=1)
    peaks = sums[np.arange(blocks), best]

    places, sizes = best.tolist(), np.abs(peaks).tolist()
    strongest = places[sizes.index(max(sizes))]
    offsets = [(place - strongest + SYMBOL // 2) % SYMBOL - SYMBOL // 2 for place in places]
    drift, first = linear_regression([(n + 0.5) * length for n in range(blocks)], offsets)
    if abs(drift) > _MAX_CLOCK_ERROR * SYMBOL:
        drift = first = 0.0
    period, first = SYMBOL + drift, first + strongest + 1 + _WINDOW_DELAY
    starts = first % period + period * np.arange(-PREAMBLE_SYMBOLS, count + 2)
    windows = np.rint(starts[PREAMBLE_SYMBOLS:]).astype(int)
    fraction = cmath.phase(sum(peaks.tolist())) / (2 * np.pi)
    return _Clock(starts, windows[windows <= len(samples) - FFT_SIZE], fraction)


@cache
def _preamble_products(antennas: int) -> np.ndarray:
    spectra = np.zeros((PREAMBLE_SYMBOLS, FFT_SIZE), np.complex64)
    spectra[:, SUBCARRIERS] = preamble()
    return fft.fft(_products(spectra, antennas)).conj()
