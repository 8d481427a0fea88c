"""Searches the delay and the frequency offset together, about a match that has been found.

An offset moves the peak of a chirp, such as a Zadoff-Chu sequence, to another delay, where it may
be almost as high. Narrow pilots have a broad peak, which noise moves.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from controller.captures.formats.source import Source
from controller.captures.matching import Chance, best_offsets, shares_of, shifted
from controller.captures.search import overlap_allowed, spanning_breaks

# In samples times antennas times streams, over all the offsets or delays that are tried.
_OWN_WORK, _SEARCH_WORK, _REFINING_WORK = 1 << 21, 1 << 27, 1 << 21
_LEAST_STEPS = 16
_SECOND_PEAK = 0.25  # of the first, in the pilots' own ambiguity function
_WORTH_REFINING = 0.7  # of the best share. Between two offsets of the grid, a match loses 19%.
_ALIKE = 7.0  # the natural logarithm of the odds that it takes to rule an answer out


class Answer(NamedTuple):
    start: int
    offset: float  # in cycles a sample


class Answers(NamedTuple):
    best: Answer
    alike: list[Answer]  # at other starts, the best first
    searched: float  # offsets further than this from the first match's were not tried


def moves_with_frequency(axes: np.ndarray) -> bool:
    """Whether an offset gives the pilots a second peak, at another delay."""
    span = axes.shape[1]
    own = np.pad(axes[:1], ((0, 0), (span - 1, span - 1)))
    steps = max(_LEAST_STEPS, _OWN_WORK // (6 * span * len(axes)))
    plain, turned = _explained(own, axes, 0), _explained(own, axes, min(steps, span))
    return bool((turned > np.maximum(_SECOND_PEAK, 2 * plain)).any())


def answers_near(
    capture: Source, axes: np.ndarray, start: int, moves: bool, max_offset: float | None
) -> Answers:
    """For pilots whose match `moves` with frequency, no offset is taken to pass `max_offset`."""
    span = axes.shape[1]
    reach = span - overlap_allowed(span) - 1
    first = max(0, start - reach)
    samples = capture.read(first, start + reach + span - first)
    windows = sliding_window_view(samples, span, axis=1).swapaxes(0, 1)
    limit = max_offset if moves and max_offset is not None else 0.5
    centre = 0.0 if limit < 0.5 else float(best_offsets(windows[start - first][None], axes)[0])
    affordable = max(_LEAST_STEPS, _SEARCH_WORK // (2 * samples.size * len(axes)))
    steps = min(affordable, wanted := int(np.ceil(2 * span * limit))) * moves

    running = np.r_[0, np.cumsum(np.vecdot(samples.T, samples.T).real)]
    energies = running[span:] - running[:-span] + 1e-9 * running[-1] + 1e-300
    rough = _explained(shifted(samples, centre), axes, steps) / energies
    rough[spanning_breaks(capture, first, len(rough), span)] = 0
    ranked = np.argsort(-rough, stable=True)[: max(4, _REFINING_WORK // windows[0].size)]
    places = np.union1d(ranked[rough[ranked] >= _WORTH_REFINING * rough.max()], start - first)
    offsets = best_offsets(windows[places], axes, limit)
    steady = shifted(windows[places], offsets)
    left = np.maximum(1 - shares_of(steady, axes), 1e-9)

    # The logarithm of the odds is the count of independent values times that of the misfits' ratio.
    # Where the noise is stronger just where the pilots lie, fewer values count.
    best = int(np.lexsort((places != start - first, np.log(left).round(6)))[0])
    if_white = left[best] * energies[places[best]] * len(axes) / span
    louder = max(1.0, float(Chance(axes).noise(steady[[best]])[0]) / if_white)
    against = windows[0].size / louder * np.log(left / left[best])
    answers = [Answer(first + int(p), float(f)) for p, f in zip(places, offsets, strict=True)]
    alike = [answers[n] for n in np.argsort(against) if n != best and against[n] < _ALIKE]
    return Answers(answers[best], alike, steps / (2 * span) if moves and steps < wanted else 0.5)


def _explained(samples: np.ndarray, axes: np.ndarray, steps: int) -> np.ndarray:
    """At each start, the most energy explained by an offset up to so many half turns either way."""
    span, scale = axes.shape[1], np.abs(samples).max() + 1e-300
    places, size = samples.shape[1] - span + 1, fft.next_fast_len(4 * span)
    spectrum = fft.fft((samples / scale).astype(np.complex64), size)
    matched, most = fft.fft(axes.astype(np.complex64), size).conj(), np.zeros(places, np.float32)
    for step in range(-steps, steps + 1):
        turned = np.roll(spectrum, -round(step * size / (2 * span)), axis=1)
        each = (np.abs(fft.ifft(turned * stream)[:, :places]) ** 2 for stream in matched)
        np.maximum(most, sum(part.sum(axis=0) for part in each), out=most)
    return most.astype(float) * scale**2
