"""Finds the frame in a capture: timing and frequency from the prefixes, then the preamble."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import as_strided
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
from controller.waveform.symbols import preamble

MAX_SHIFT_SUBCARRIERS = 48
_MAX_CLOCK_ERROR = 200e-6
_SYMBOLS_PER_BLOCK = 80
_LIKELY_PLACES = 6
# The FFT window opens this far into the prefix, to bear timing error either way and late paths.
_WINDOW_DELAY = 20
# Noise passes this normalised correlation in about one capture of 100,000.
_PREAMBLE_THRESHOLD = 4.6


@dataclass(frozen=True, eq=False)
class Lock:
    """One entry for each of the frame's symbols. The preamble's may lie before the capture."""

    windows: np.ndarray  # the sample at which to take the FFT
    bodies: np.ndarray  # where the symbol's body begins, between samples
    fraction: float  # the carrier's offset is `shift + fraction` subcarriers
    shift: int


def find_frame(samples: np.ndarray, layout: Layout) -> Lock | None:
    """`samples` is one channel of a capture, less its mean."""
    first, period, fraction = _symbol_clock(samples)
    first = (first + _WINDOW_DELAY) % period
    starts = first + period * np.arange(-PREAMBLE_SYMBOLS, 2 * layout.symbols)
    windows = np.rint(starts).astype(int)

    searched = windows[PREAMBLE_SYMBOLS:]
    for candidates in (_before_silences(samples, searched, layout), np.arange(layout.symbols)):
        score, symbol, shift = _match_preamble(samples, searched, candidates, fraction, layout)
        if score > _PREAMBLE_THRESHOLD:
            break
    else:
        return None

    symbol += PREAMBLE_SYMBOLS
    if windows[symbol + layout.symbols - 1] + FFT_SIZE > len(samples):
        symbol -= layout.symbols  # clock drift pushed its end out; the one before is whole enough
    if symbol < 0:
        return None
    rows = slice(symbol, symbol + layout.symbols)
    return Lock(windows[rows], starts[rows] + PREFIX - _WINDOW_DELAY, fraction, shift)


def spectra_at(samples: np.ndarray, windows: np.ndarray, fraction: float) -> np.ndarray:
    """The FFT at each window, with `fraction` of a subcarrier of frequency offset taken out."""
    bodies = _bodies_at(samples, windows)
    bodies *= np.exp(-2j * np.pi * fraction / FFT_SIZE * np.arange(FFT_SIZE)).astype(np.complex64)
    return fft.fft(bodies, overwrite_x=True)


def _bodies_at(samples: np.ndarray, windows: np.ndarray) -> np.ndarray:
    shape = *samples.shape[:-1], samples.shape[-1] - FFT_SIZE + 1, FFT_SIZE
    return as_strided(samples, shape, (*samples.strides, samples.strides[-1]))[..., windows, :]


def _before_silences(samples: np.ndarray, windows: np.ndarray, layout: Layout) -> np.ndarray:
    """The few symbols most like a preamble in level. Trying them first saves most of the search."""
    bodies = _bodies_at(samples, windows[: layout.symbols + PREAMBLE_SYMBOLS + SILENT_SYMBOLS - 1])
    energy = np.vecdot(bodies, bodies).real
    after = np.convolve(energy[PREAMBLE_SYMBOLS:], np.ones(SILENT_SYMBOLS), "valid")
    before = np.minimum(energy[: layout.symbols], energy[1 : layout.symbols + 1])
    return np.argsort(before / (after + 1e-30))[-_LIKELY_PLACES:]


def _match_preamble(
    samples: np.ndarray,
    windows: np.ndarray,
    candidates: np.ndarray,
    fraction: float,
    layout: Layout,
) -> tuple[float, int, int]:
    """The best score, with its first symbol and its offset in whole subcarriers."""
    spectra = spectra_at(samples, windows[np.stack([candidates, candidates + 1])], fraction)
    # Subcarriers N apart share an antenna, so their product is free of the unknown channel.
    products = np.roll(spectra, -layout.antennas, axis=-1) * spectra.conj()
    energy = np.vecdot(products, products).real.sum(axis=0)
    matched = fft.fft(products, overwrite_x=True) * _preamble_products(layout.antennas)[:, None]
    shifts = np.arange(-MAX_SHIFT_SUBCARRIERS, MAX_SHIFT_SUBCARRIERS + 1)
    scores = np.abs(fft.ifft(matched.sum(axis=0))[:, shifts]) / np.sqrt(energy + 1e-30)[:, None]
    place, shift = divmod(int(scores.argmax()), len(shifts))
    return float(scores[place, shift]), int(candidates[place]), int(shifts[shift])


def _symbol_clock(samples: np.ndarray) -> tuple[float, float, float]:
    """The first prefix's start, the samples per symbol, and the offset in subcarriers modulo 1."""
    count = (len(samples) - FFT_SIZE) // SYMBOL
    blocks = max(2, count // _SYMBOLS_PER_BLOCK)
    length = count // blocks
    used = blocks * length * SYMBOL
    repeats = samples[FFT_SIZE : FFT_SIZE + used] * samples[:used].conj()
    folded = repeats.reshape(blocks, length, SYMBOL).sum(axis=1)
    folded -= folded.mean(axis=1, keepdims=True)  # a stray tone repeats at every lag
    running = np.cumsum(np.concatenate([folded, folded[:, :PREFIX]], axis=1), axis=1)
    sums = running[:, PREFIX:] - running[:, :-PREFIX]
    best = np.abs(sums).argmax(axis=1)
    peaks = sums[np.arange(blocks), best]
    fraction = float(np.angle(peaks.sum())) / (2 * np.pi)

    strongest = best[np.abs(peaks).argmax()]
    offsets = (best - strongest + SYMBOL // 2) % SYMBOL - SYMBOL // 2
    middles = (np.arange(blocks) + 0.5) * length
    centred = middles - middles.mean()
    drift = float(centred @ offsets / (centred @ centred))
    if abs(drift) > _MAX_CLOCK_ERROR * SYMBOL:
        return float(strongest + 1), SYMBOL, fraction
    return float(strongest + 1 + offsets.mean() - drift * middles.mean()), SYMBOL + drift, fraction


@cache
def _preamble_products(antennas: int) -> np.ndarray:
    spectra = np.zeros((PREAMBLE_SYMBOLS, FFT_SIZE), np.complex64)
    spectra[:, SUBCARRIERS] = preamble()
    return fft.fft(np.roll(spectra, -antennas, axis=1) * spectra.conj()).conj()
