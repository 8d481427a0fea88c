"""Finds known pilots in a capture of any length, a block at a time.

A match's share is the part of the power in its window that the pilots explain.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from controller.captures.formats.source import Source
from controller.captures.matching import Chance, axes_of, best_offsets, shifted
from controller.errors import InputError

_BLOCK_VALUES = 1 << 19
# Offsets lie half a turn over the pilots apart, which loses 0.9 dB at worst. By default as many are
# tried as take a few seconds, in samples times antennas times streams times offsets.
_OFFSET_WORK, _LEAST_OFFSET_STEPS = 1 << 27, 4
_USUAL_OFFSET = 0.125  # in cycles a sample: 50 ppm of 6 GHz at 2.5 MS/s
# Against the best match: anything weaker is likelier an overlap or a payload than a sounding.
_LEAST_OF_BEST = 0.3
_ONE_DB = 1.26


class NotFound(InputError):
    """The pilots are not in the capture, as the two were read."""


@dataclass(frozen=True)
class Matches:
    starts: np.ndarray  # of every sounding, rising
    shares: np.ndarray
    best_share: float

    @property
    def chosen(self) -> int:
        """The first sounding within a decibel of the best."""
        good = (self.shares * _ONE_DB >= self.best_share) & (
            1 - self.shares <= _ONE_DB * (1 - self.best_share) + 1e-6
        )
        return int(self.starts[good.argmax()])


def find_pilots(capture: Source, pilots: np.ndarray, max_offset: float | None) -> Matches:
    """`pilots` is (streams, samples), and `max_offset` is in cycles a sample."""
    span = pilots.shape[1]
    if capture.length < span:
        raise NotFound(
            f"the pilots ({span} samples) are longer than {capture.name} "
            f"({capture.length}); is the capture truncated?"
        )
    if isinstance(capture.breaks, range) and capture.breaks and capture.breaks.step < span:
        raise NotFound(
            f"the pilots ({span} samples) are longer than each frame of {capture.name} "
            f"({capture.breaks.step})"
        )
    if len((plain := scan(capture, pilots)).starts):
        return plain
    # A large frequency offset spoils the plain match, but not that of neighbours' products.
    if span > 1 and len((lagged := scan(capture, pilots, lagged=True)).starts):
        return lagged
    # Those products square the noise, so weak pilots need a match at each offset.
    if max_offset is None:
        affordable = _OFFSET_WORK // (2 * capture.length * capture.channels * len(pilots))
        max_offset = min(_USUAL_OFFSET, max(_LEAST_OFFSET_STEPS, affordable) / (2 * span))
    reach = 0.0
    while reach < max_offset:  # the near offsets first, as they are likelier and quicker
        reach = min(max_offset, 16 * reach or _LEAST_OFFSET_STEPS / (2 * span))
        if len((turned := scan(capture, pilots, max_offset=reach)).starts):
            return turned
    wider = f", or search weak pilots past --max-offset {max_offset:.2g}" * (max_offset < 0.5)
    raise NotFound(
        f"the pilots are not in {capture.name}: their best match explains {plain.best_share:.1%} "
        f"of the power, as noise or other signals in their band could by chance; check the files "
        f"and their sample rates{wider}"
    )


def scan(
    capture: Source, pilots: np.ndarray, lagged: bool = False, max_offset: float = 0.0
) -> Matches:
    span = pilots.shape[1]
    # In white noise each stream explains about 1/span; this allows for the luckiest of all tries.
    tries = (capture.length - span + 1) * (1 + 4 * span * max_offset)
    needed = (2 * len(pilots) + 2 * math.log(tries) + 6) / span * (2 if lagged else 1)
    needed, best, cell = min(needed, 0.9), 0.0, max(1, span // 4)
    found, axes, distance = [], axes_of(pilots), span - overlap_allowed(span)
    chance, limit = Chance(axes), 0.5 if lagged else max_offset
    for first, block, shares, colour in _shares(capture, pilots, lagged, max_offset):
        cells = np.pad(shares, (0, -len(shares) % cell)).reshape(-1, cell)
        places = cells.argmax(axis=1) + cell * np.arange(len(cells))
        places = places[shares[places] >= min(needed * colour, 0.9)]
        places = places[shares[places] >= _LEAST_OF_BEST**2 * shares.max()]
        places = places[_apart(places, shares[places], distance)]
        # A real capture's noise is not white, so each of those must also stand out of its own.
        windows = sliding_window_view(block, span, axis=1)[:, places].swapaxes(0, 1)
        if limit and len(places):
            windows = shifted(windows, best_offsets(windows, axes, limit))
        places = places[chance.stand_out(windows, tries * (4 * span if lagged else 1))]
        found.append((first + places, shares[places]))
        best = max(best, float(shares.max()))
    starts, shares = map(np.concatenate, zip(*found, strict=True))
    best = float(shares.max()) if len(shares) else best
    strong = shares >= _LEAST_OF_BEST * best
    starts, shares = starts[strong], shares[strong]
    peaks = _apart(starts, shares, distance)
    return Matches(starts[peaks], shares[peaks], best)


def overlap_allowed(span: int) -> int:
    """Soundings may follow each other with no pause, and then drift by a few samples."""
    return min(span - 1, max(2, span // 32))


def spanning_breaks(capture: Source, first: int, places: int, span: int) -> np.ndarray:
    """For each start from `first`, whether time jumps inside its window."""
    breaks, spanning = capture.breaks, np.zeros(places, bool)
    for jump in breaks[bisect_right(breaks, first) : bisect_left(breaks, first + places + span)]:
        spanning[max(0, jump - span + 1 - first) : jump - first] = True
    return spanning


def _shares(
    capture: Source, pilots: np.ndarray, lagged: bool, max_offset: float
) -> Iterator[tuple[int, np.ndarray, np.ndarray, float]]:
    """Each block's place and samples, its shares, and chance against that in white noise."""
    span = pilots.shape[1]
    if lagged:
        pilots = _lag_products(pilots)
        # Or any burst with the pilots' envelope would match.
        on = np.abs(pilots) > 0
        pilots = pilots - on * pilots.sum(axis=1, keepdims=True) / np.maximum(
            on.sum(axis=1, keepdims=True), 1
        )
    axes = axes_of(pilots)
    size = fft.next_fast_len(max(2 * span, min(capture.length, _BLOCK_VALUES // capture.channels)))
    spectra = fft.fft(axes, size).conj()
    step = size // (2 * span)
    most = math.ceil(max_offset * size / step) * step
    for first in range(0, capture.length - span + 1, size - span + 1):
        samples = capture.read(first, size)
        places = samples.shape[1] - span + 1
        block = _lag_products(samples) if lagged else samples
        running = np.r_[0, np.cumsum(np.vecdot(block.T, block.T).real)]
        energy = (
            running[pilots.shape[1] :] - running[: -pilots.shape[1]] + 1e-9 * running[-1] + 1e-300
        )
        if most:  # single precision is twice as fast, and enough for weak pilots
            scale = np.abs(block).max() + 1e-300
            block, energy, spectra = (
                (block / scale).astype("c8"),
                energy / scale**2,
                spectra.astype("c8"),
            )
        spectrum = fft.fft(block, size)
        shares, colour = np.zeros(places), 1.0
        for shift in range(-most, most + 1, step):
            explained = np.zeros(places)
            for stream in np.roll(spectra, shift, axis=1):
                explained += np.sum(np.abs(fft.ifft(spectrum * stream)[:, :places]) ** 2, axis=0)
            explained /= energy
            np.maximum(shares, explained, out=shares)
            # A narrow signal, moved onto narrow pilots, matches anywhere.
            if (most or lagged) and places > 16 and not shift // step % 4:
                typical = np.median(explained[:: max(1, places // 256)])
                colour = max(colour, float(typical) * span / len(axes))
        shares[spanning_breaks(capture, first, places, span)] = 0
        yield first, samples, shares, colour


def _apart(starts: np.ndarray, shares: np.ndarray, distance: int) -> np.ndarray:
    """Which matches stand at least `distance` from every stronger one that is kept."""
    kept, covered = np.zeros((2, len(starts)), bool)
    lows, highs = np.searchsorted(starts, [starts - distance + 1, starts + distance])
    for index in np.argsort(-shares.round(9), stable=True):
        if not covered[index]:
            kept[index] = covered[lows[index] : highs[index]] = True
    return kept


def _lag_products(samples: np.ndarray) -> np.ndarray:
    return samples[:, 1:] * samples[:, :-1].conj()
