"""Finds the frame in a capture by its preamble, or by its pilots where interference hides that."""

from collections.abc import Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from controller.receiver.clock import WINDOW_DELAY, Clocks, finer_fractions, symbol_clocks
from controller.receiver.spectra import bodies_at, energy, ramps_for, spectra_of
from controller.waveform.layout import (
    FFT_SIZE,
    PREAMBLE_SYMBOLS,
    PREFIX,
    SILENT_SYMBOLS,
    SUBCARRIERS,
    Layout,
)
from controller.waveform.symbols import preamble

MAX_SHIFT_SUBCARRIERS = 48
_SHIFTS = np.arange(-MAX_SHIFT_SUBCARRIERS, MAX_SHIFT_SUBCARRIERS + 1)
# Noise passes this normalised correlation in about one capture of 100,000.
_FOUND = 4.6
# A quarter of a capture scores this only where the signal is strong enough to be received.
_PLAINLY_THERE = 11.0
_BEYOND_CHANCE = 7.0  # for a diagnosis, which must not be a guess
_BESIDE = np.array([-1, 0, 1])  # the levels give the frame's start only to within a symbol
_NO_DC = np.zeros(1, np.complex64)


class NoFrame(Exception):
    """Its argument is `lost`, `stale` (another frame), `broken` (samples were lost) or `jammed`."""


class Locks(NamedTuple):
    """(receivers, the frame's symbols). The preamble's may lie before the capture."""

    found: list[bool]  # where not, the rest means nothing, but lies inside the capture
    windows: np.ndarray  # the sample at which to take the FFT
    bodies: np.ndarray  # where the symbol's body begins, between samples
    offsets_subcarriers: np.ndarray  # (receivers,)


class _Match(NamedTuple):
    score: float
    symbol: int  # the window at which the frame starts
    shift: int  # the offset's whole subcarriers


def find_by_preamble(channels: Sequence[np.ndarray], dc: np.ndarray, layout: Layout) -> Locks:
    """The quick way, for one channel of each receiver. It looks only where the levels fit."""
    clocks = symbol_clocks(channels, layout)
    levels, pattern = np.log(clocks.levels[:, : layout.symbols]), _level_pattern(layout)
    twice = np.concatenate([levels, levels[:, :-1]], axis=1)
    places = np.array([np.correlate(each, pattern).argmax() for each in twice])
    candidates = (places[:, None] + _BESIDE) % layout.symbols
    matches = _match_preamble(channels, dc, clocks, candidates, layout)
    return _lock(channels, dc, clocks, matches, layout)


def find_by_pilots(
    samples: np.ndarray, layout: Layout, pilots: np.ndarray, any_signs: bool = False
) -> Locks:
    """For one channel, less its mean. With `any_signs`, squaring hides the pilots' signs."""
    clocks = symbol_clocks([samples], layout)
    match = _match_pilots(samples, clocks, layout, pilots, squared=any_signs)
    return _lock([samples], _NO_DC, clocks, [match], layout)


def why_missing(samples: np.ndarray, layout: Layout, pilots: np.ndarray) -> str:
    """After lost samples, this frame's pilots are still plain in some part of the capture."""
    parts = np.array_split(samples, 4)
    scores = [
        _match_pilots(part, symbol_clocks([part], layout), layout, pilots).score for part in parts
    ]
    if max(scores) > _PLAINLY_THERE:
        return "broken"
    clocks = symbol_clocks([samples], layout)
    every = np.arange(len(_windows_inside(samples, clocks)) - 1)[None]
    opening = _match_preamble([samples], _NO_DC, clocks, every, layout)[0]
    ours = _match_pilots(samples, clocks, layout, pilots)
    return "stale" if opening.score > _FOUND and ours.score < opening.score else "lost"


class Misread(NamedTuple):
    """Why a frame that is plainly in a capture cannot be received."""

    cause: str  # `offset` or `swapped`
    offset_subcarriers: float | None = None


def misread(samples: np.ndarray, layout: Layout, pilots: np.ndarray) -> Misread | None:
    """Looks for this frame at every frequency offset, and with I and Q swapped."""
    samples, every = samples - samples.mean(), np.arange(-FFT_SIZE // 2, FFT_SIZE // 2)
    clocks = symbol_clocks([samples], layout)
    found = _match_pilots(samples, clocks, layout, pilots, shifts=every)
    if found.score > _BEYOND_CHANCE and abs(found.shift) > MAX_SHIFT_SUBCARRIERS:
        return Misread("offset", found.shift + float(clocks.fractions[0]))
    clocks = clocks._replace(fractions=-clocks.fractions)
    swapped = _match_pilots(samples.conj(), clocks, layout, pilots, shifts=every)
    return Misread("swapped") if swapped.score > max(_BEYOND_CHANCE, 2 * found.score) else None


def _lock(
    channels: Sequence[np.ndarray],
    dc: np.ndarray,
    clocks: Clocks,
    matches: list[_Match],
    layout: Layout,
) -> Locks:
    found, rows, last_window = [], [], len(channels[0]) - FFT_SIZE
    for starts, match in zip(clocks.starts, matches, strict=True):
        first = match.symbol + PREAMBLE_SYMBOLS
        if round(starts[min(first + layout.symbols, len(starts)) - 1]) > last_window:
            first -= layout.symbols  # clock drift pushed its end out; the one before will do
        found.append(match.score > _FOUND and first >= 0)
        rows.append(starts[max(first, 0) :][: layout.symbols])
    windows = np.rint(starts := np.array(rows)).astype(int)
    fractions = clocks.fractions
    if clocks.is_uneven:
        fractions = finer_fractions(channels, dc, windows[:, 3:-1], fractions, layout)
    offsets = fractions + [match.shift for match in matches]
    return Locks(found, windows, starts + (PREFIX - WINDOW_DELAY), offsets)


def _match_preamble(
    channels: Sequence[np.ndarray],
    dc: np.ndarray,
    clocks: Clocks,
    candidates: np.ndarray,
    layout: Layout,
) -> list[_Match]:
    """At each of `candidates` (receivers, places), one correlation over all whole offsets."""
    windows = np.rint(clocks.starts[:, PREAMBLE_SYMBOLS:]).astype(int)
    pairs = candidates[:, None] + np.arange(PREAMBLE_SYMBOLS)[:, None]
    each = zip(channels, windows, pairs, strict=True)
    bodies = np.array([bodies_at(channel, every[chosen]) for channel, every, chosen in each])
    bodies -= dc[:, None, None, None]
    spectra = spectra_of(bodies, ramps_for(clocks.fractions)[:, None, None])
    products = _products(spectra, layout.antennas)
    norms = np.sqrt(energy(products).sum(axis=1) + 1e-30)[..., None]
    matched = fft.fft(products, overwrite_x=True) * _preamble_products(layout.antennas)[:, None]
    scores = np.abs(fft.ifft(matched[:, 0] + matched[:, 1]).take(_SHIFTS, axis=2)) / norms
    return [_best(table, places) for table, places in zip(scores, candidates.tolist(), strict=True)]


def _match_pilots(
    samples: np.ndarray,
    clocks: Clocks,
    layout: Layout,
    pilots: np.ndarray,
    squared: bool = False,
    shifts: np.ndarray = _SHIFTS,
) -> _Match:
    """One circular correlation over symbols and subcarriers. Each symbol has one vote."""
    bodies = bodies_at(samples, _windows_inside(samples, clocks))
    products = _products(spectra_of(bodies, ramps_for(clocks.fractions)), layout.antennas)
    sent = np.zeros((layout.symbols, FFT_SIZE), np.complex64)
    sent[layout.pilot_rows[:, None], SUBCARRIERS] = pilots / np.abs(pilots)
    sent = _products(sent, layout.antennas)
    if squared:
        products, sent = products * products, sent * sent
    products *= (energy(products) + 1e-30)[:, None] ** -0.5
    folded = np.zeros_like(sent)  # the frame's repeats, one on top of another
    for first in range(0, len(products), layout.symbols):
        period = products[first : first + layout.symbols]
        folded[: len(period)] += period
    matched = fft.ifft2(fft.fft2(folded) * fft.fft2(sent).conj())
    votes = layout.pilot_symbols * len(products) / layout.symbols
    return _best(np.abs(matched[:, shifts]) / votes**0.5, range(layout.symbols), shifts)


def _windows_inside(samples: np.ndarray, clocks: Clocks) -> np.ndarray:
    windows = np.rint(clocks.starts[0, PREAMBLE_SYMBOLS:]).astype(int)
    return windows[windows <= len(samples) - FFT_SIZE]


def _products(spectra: np.ndarray, antennas: int) -> np.ndarray:
    """Subcarriers N apart share an antenna, so their product is free of the unknown channel."""
    return np.concatenate([spectra[..., antennas:], spectra[..., :antennas]], -1) * spectra.conj()


def _best(scores: np.ndarray, symbols: Sequence[int], shifts: np.ndarray = _SHIFTS) -> _Match:
    place, shift = divmod(int(scores.argmax()), len(shifts))
    return _Match(float(scores[place, shift]), symbols[place], int(shifts[shift]))


@lru_cache(maxsize=16)
def _level_pattern(layout: Layout) -> np.ndarray:
    """For a correlation: the preamble and the pilots are loud, and the silence is quiet."""
    pattern = np.zeros(layout.symbols, np.float32)
    pattern[layout.pilot_rows] = min(0.5, 8 / layout.pilot_symbols)
    pattern[: PREAMBLE_SYMBOLS + SILENT_SYMBOLS] = [2] * PREAMBLE_SYMBOLS + [-2] * SILENT_SYMBOLS
    return pattern


@cache
def _preamble_products(antennas: int) -> np.ndarray:
    spectra = np.zeros((PREAMBLE_SYMBOLS, FFT_SIZE), np.complex64)
    spectra[:, SUBCARRIERS] = preamble()
    return fft.fft(_products(spectra, antennas)).conj()
