"""Steady tones. One between two subcarriers leaks into all, so it is taken out of the samples."""

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy import fft

from controller.receiver.spectra import energy, mean_of
from controller.waveform.layout import SYMBOL

MAX_TONES = 6
_BINS_PER_BLOCK = 1024
_BINS_OF_A_PEAK = 8
# The frame repeats, so its power lies on every other bin of a capture's spectrum. One of those
# passes this multiple of the mean about it in one capture of 100,000.
_STANDS_OUT = 45.0


class Tone(NamedTuple):
    cycles_per_sample: float
    power: float  # on one channel


def without_tones(
    samples: np.ndarray, known: Sequence[Tone] | None = None
) -> tuple[np.ndarray, list[Tone]]:
    """(channels, samples) less each tone that stands out of the frame's own spectrum.

    Given the tones that are `known` from the last capture, it looks only beside those.
    """
    samples, tones = samples - mean_of(samples)[:, None], list[Tone]()
    count = samples.shape[1]
    places: Iterable[float | None]
    if known is None:
        places = islice(iter(lambda: _strongest_line(samples), None), MAX_TONES)
    else:
        loudest = samples[energy(samples).argmax()]
        places = (_line_beside(tone, loudest) for tone in known)
    for place in places:
        if place is not None:
            wave = _wave(place / count, count)
            wave -= mean_of(wave[None])  # as the samples' own mean is gone
            sizes = np.vecdot(wave, samples) / (np.vdot(wave, wave) + 1e-30)
            for row, size in zip(samples, sizes, strict=True):
                row -= size * wave
            tones.append(Tone((place / count + 0.5) % 1 - 0.5, float(np.mean(np.abs(sizes) ** 2))))
    return samples, tones


def _wave(cycles_per_sample: float, count: int) -> np.ndarray:
    """A coarse wave times a fine one, which spares most of the sines."""
    turns = 2j * np.pi * cycles_per_sample * np.arange(max(256, -(-count // 256)))
    coarse, fine = (np.exp(x).astype(np.complex64) for x in (256 * turns, turns[:256]))
    return np.outer(coarse, fine).ravel()[:count]


def _strongest_line(samples: np.ndarray) -> float | None:
    """Its place, between bins, in the spectrum of the loudest channel."""
    spectrum = fft.fft(samples[energy(samples).argmax()])
    powers = np.abs(spectrum) ** 2
    blocks = np.resize(powers, (-(-len(powers) // _BINS_PER_BLOCK), _BINS_PER_BLOCK))
    about = np.partition(blocks, -_BINS_OF_A_PEAK)[:, :-_BINS_OF_A_PEAK].mean(axis=1)
    # A block at the band's edge holds little of the frame, and must not make that look like a line.
    about = np.maximum(about, np.maximum(np.roll(about, 1), np.roll(about, -1)))
    peaks = blocks.max(axis=1)
    peaks *= peaks > _STANDS_OUT * about
    if not peaks.any():
        return None
    block = int(peaks.argmax())
    peak = (block * _BINS_PER_BLOCK + int(blocks[block].argmax())) % len(powers)
    return peak + _fraction(spectrum, peak)


def _line_beside(tone: Tone, samples: np.ndarray) -> float | None:
    """Mixed down and summed over each symbol's length, the samples give just the bins about it."""
    count, sums = len(samples), len(samples) // SYMBOL
    centre = round(tone.cycles_per_sample * count)
    turns = -2j * np.pi * centre / count * np.arange(max(SYMBOL, sums))
    mixed = samples[: sums * SYMBOL].reshape(sums, SYMBOL) @ np.exp(turns[:SYMBOL]).astype("c8")
    spectrum = fft.fft(mixed * np.exp(SYMBOL * turns[:sums]))
    powers = np.abs(spectrum) ** 2
    peak, about = int(powers.argmax()), np.sort(powers)[:-_BINS_OF_A_PEAK].mean()
    step = (peak + sums // 2) % sums - sums // 2
    # Further off, the sums would blur it.
    if not (powers[peak] > _STANDS_OUT * about and abs(step) <= sums // 8):
        return None
    return centre + (step + _fraction(spectrum, peak)) * count / (sums * SYMBOL)


def _fraction(spectrum: np.ndarray, peak: int) -> float:
    """Jacobsen's estimate, which is all but exact for one tone in a long window."""
    before, at, after = spectrum.take([peak - 1, peak, peak + 1], mode="wrap").tolist()
    return float(min(max(((before - after) / (2 * at - before - after)).real, -1), 1))
