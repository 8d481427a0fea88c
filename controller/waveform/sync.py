"""Finds the frame in a capture: symbol timing and frequency from the prefixes, then the preamble."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from controller.waveform.layout import (
    FFT_SIZE,
    PREAMBLE_SYMBOLS,
    PREFIX,
    SUBCARRIERS,
    SYMBOL,
    Layout,
)
from controller.waveform.symbols import preamble

MAX_SHIFT_SUBCARRIERS = 48
_MAX_CLOCK_ERROR = 200e-6
_SYMBOLS_PER_BLOCK = 80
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

    searched = windows[PREAMBLE_SYMBOLS : PREAMBLE_SYMBOLS + layout.symbols + 1]
    spectra = spectra_at(samples, searched, fraction)
    # Subcarriers N apart share an antenna, so their product is free of the unknown channel.
    products = np.roll(spectra, -layout.antennas, axis=1) * spectra.conj()
    energy = np.vecdot(products, products).real
    products = fft.fft(products, overwrite_x=True)
    wanted = _preamble_products(layout.antennas)
    matches = fft.ifft(products[:-1] * wanted[0] + products[1:] * wanted[1], overwrite_x=True)
    shifts = np.arange(-MAX_SHIFT_SUBCARRIERS, MAX_SHIFT_SUBCARRIERS + 1)
    scores = np.abs(matches[:, shifts]) / np.sqrt(energy[:-1] + energy[1:] + 1e-30)[:, None]
    symbol, shift = divmod(int(scores.argmax()), len(shifts))
    if not scores[symbol, shift] > _PREAMBLE_THRESHOLD:
        return None

    symbol += PREAMBLE_SYMBOLS
    if windows[symbol + layout.symbols - 1] + FFT_SIZE > len(samples):
        symbol -= layout.symbols  # clock drift pushed its end out; the one before is whole enough
    if symbol < 0:
        return None
    rows = slice(symbol, symbol + layout.symbols)
    return Lock(windows[rows], starts[rows] + PREFIX - _WINDOW_DELAY, fraction, int(shifts[shift]))


def spectra_at(samples: np.ndarray, windows: np.ndarray, fraction: float) -> np.ndarray:
    """The FFT at each window, with `fraction` of a subcarrier of frequency offset taken out."""
    bodies = sliding_window_view(samples, FFT_SIZE, axis=-1)[..., windows, :]
    bodies *= np.exp(-2j * np.pi * fraction / FFT_SIZE * np.arange(FFT_SIZE)).astype(np.complex64)
    return fft.fft(bodies, overwrite_x=True)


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
