"""Symbol timing and the frequency offset's fraction, from the prefixes alone.

Each function takes one channel of each receiver's capture.
"""

import cmath
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from controller.receiver.spectra import energy
from controller.waveform.edges import SLOPE
from controller.waveform.layout import FFT_SIZE, FLANK, PREAMBLE_SYMBOLS, PREFIX, SYMBOL, Layout

# The FFT window opens this far into the prefix, to bear timing error either way and late paths.
WINDOW_DELAY = 20
_MAX_CLOCK_ERROR = 200e-6
_SYMBOLS_PER_BLOCK = 80
_UNEVEN = 16.0  # over the median stretch
_SLOPE = SLOPE.astype(np.complex64)
_AROUND = np.add.outer(np.arange(SYMBOL), np.arange(FLANK + 1) - FLANK // 2) % SYMBOL


class Clocks(NamedTuple):
    starts: np.ndarray  # (receivers, windows) of FFT windows, from two symbols before the capture
    fractions: np.ndarray  # each carrier's offset in subcarriers, modulo 1
    levels: np.ndarray  # (receivers, stretches): the energy of each 288 samples from the first
    is_uneven: bool  # whether some stretch is so loud that it may be a burst


def symbol_clocks(channels: Sequence[np.ndarray], layout: Layout) -> Clocks:
    """A prefix repeats 256 samples later: x[t + 256]·x*[t], folded over symbols, peaks there."""
    count = len(channels[0]) // SYMBOL - 1
    blocks = max(2, count // _SYMBOLS_PER_BLOCK)
    length = count // blocks
    used = blocks * length * SYMBOL
    stretches = [channel[: used + SYMBOL].reshape(-1, SYMBOL) for channel in channels]
    levels = np.array([np.vecdot(each, each) for each in stretches]).real + 1e-30
    # A burst would outvote the whole frame, so no stretch counts for much more than a quiet one.
    louder = np.maximum(levels[:, 1:], levels[:, :-1])
    ranked = np.sort(louder)
    weights = np.minimum(4 * ranked[:, count // 4, None] / louder, 1)
    folded = np.empty((len(channels), blocks, 1, SYMBOL + PREFIX), np.complex64)
    repeats = np.empty((length, SYMBOL), np.complex64)
    for channel, shares, into in zip(channels, weights, folded, strict=True):
        early, late = (channel[at : at + used].reshape(blocks, length, -1) for at in (0, FFT_SIZE))
        for block, share in enumerate(shares.reshape(blocks, 1, length)):
            np.multiply(np.conj(early[block], out=repeats), late[block], out=repeats)
            np.matmul(share, repeats.view(np.float32), out=into[block, :, :SYMBOL].view(np.float32))
    folded[..., SYMBOL:] = folded[..., :PREFIX]
    running = folded[:, :, 0].cumsum(axis=2)
    # A stray tone repeats at every lag, so the mean is taken out.
    sums = (
        running[..., PREFIX:]
        - running[..., :SYMBOL]
        - running[..., [SYMBOL - 1]] * (PREFIX / SYMBOL)
    )
    # Flanks round the peak off. Matching their shape keeps it as sharp as noise allows.
    best = (
        np.abs(sums[..., _AROUND] @ _SLOPE if layout.has_flanks else sums).argmax(axis=2).tolist()
    )
    found = np.array([_line_through(*each, length) for each in zip(best, sums, strict=True)])
    starts = found[:, :1] + found[:, 1:2] * np.arange(-PREAMBLE_SYMBOLS, count + 2)
    uneven = bool((ranked[:, -1] > _UNEVEN * ranked[:, count // 2]).any())
    return Clocks(starts, found[:, 2], levels, uneven)


def _line_through(places: list[int], sums: np.ndarray, length: int) -> tuple[float, float, float]:
    """The first window, the samples a symbol and the fraction, from each block's peak."""
    peaks = [complex(sums[block, place]) for block, place in enumerate(places)]
    strongest = places[peaks.index(max(peaks, key=abs))]
    offsets = [(place - strongest + SYMBOL // 2) % SYMBOL - SYMBOL // 2 for place in places]
    times = [(block - (len(places) - 1) / 2) * length for block in range(len(places))]
    drift = sum(t * x for t, x in zip(times, offsets, strict=True)) / sum(t * t for t in times)
    first = sum(offsets) / len(places) - drift * len(places) * length / 2
    if abs(drift) > _MAX_CLOCK_ERROR * SYMBOL:
        drift = first = 0.0
    period, fraction = SYMBOL + drift, cmath.phase(sum(peaks)) / (2 * cmath.pi)
    return (first + strongest + 1 + WINDOW_DELAY) % period, period, fraction


def finer_fractions(
    channels: Sequence[np.ndarray],
    dc: np.ndarray,
    windows: np.ndarray,
    fractions: np.ndarray,
    layout: Layout,
) -> np.ndarray:
    """A prefix that matches its copy by ρ gives the phase with a variance of (1 − ρ²)/ρ².

    Weighted so, those that a burst hit drop out. In weak signal ρ itself is too noisy for that.
    """
    ends = (FLANK // 2 + 2, PREFIX - FLANK // 2) if layout.has_flanks else (6, PREFIX - 2)
    copies = np.add.outer([0, FFT_SIZE], np.arange(*ends) - WINDOW_DELAY)
    places = windows[:, None, :, None] + copies[:, None]
    pairs = np.array([channel.take(at) for channel, at in zip(channels, places, strict=True)])
    pairs -= dc[:, None, None, None]
    products = np.vecdot(pairs[:, 0], pairs[:, 1])
    sizes = np.abs(products) + 1e-30
    matches = np.minimum(2 * sizes / (energy(pairs).sum(axis=1) + 1e-30), 0.9999) ** 2
    weights = matches / (1 - matches)
    turns = np.angle(np.vecdot(weights / sizes, products)) / (2 * np.pi)
    is_strong = weights.sum(axis=1) > weights.shape[1]
    return fractions + is_strong * ((turns - fractions + 0.5) % 1 - 0.5)
