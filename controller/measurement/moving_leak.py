"""The part of the data's gain b at a listener that changes with time, as a walker's echo does.

A frame's repeats have the same symbols. So he can take the radar's symbols from the still part of
his channel, and subtract them from the moving part, which leaves that with no cover.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from controller.measurement.leak import Gain, Leak, mirrored, orthonormal, span_of
from controller.receiver.reception import Reception
from controller.receiver.spectra import energy
from controller.waveform.frame import Frame
from controller.waveform.layout import USED

# Deviations by which movement must stand out, within one frame and over several.
_PLAIN_ALONE, _PLAIN = 5.0, 4.0
_LINE = 12.0  # over the median course, which noise passes once in 4,000


class Moving(NamedTuple):
    power: float  # over his noise. It is unbiased, so it may be negative.
    error: float
    is_plain: bool
    frames: int  # over which it was measured


def find_moving(
    frame: Frame, leak: Leak, repeats: Sequence[Reception], dopplers: tuple[float, float]
) -> tuple[Leak, Moving | None]:
    """`leak` is that of the first of `repeats`, and comes back with b as the mean of them all.

    `dopplers` are a walker's and the greatest, in cycles a sample. Each course in time that is
    fitted adds noise. So the faster ones count only where plain, as all do in one frame alone.
    """
    rest, clean, radar_steps = _rests(frame, leak, repeats)
    data = frame.s_comm if clean is None else np.tile(frame.s_comm, (len(repeats), 1)) * clean
    loads = data.real**2 + data.imag**2
    shapes = orthonormal(_span(frame.weights.comm), loads.sum(axis=0) + 1e-9)
    times = np.concatenate([each.start + each.demodulate.windows for each in repeats])
    times, length = times - times[0], float(times[-1] - times[0]) + 1
    slow, every = (math.ceil(2 * doppler * length) + 2 for doppler in dopplers)
    count = min(max(slow, every), int(np.count_nonzero(by_symbol := loads.sum(axis=1))) // 3 + 1)
    cosines = np.cos(np.pi / length * np.outer(times, np.arange(count)))
    courses = orthonormal(cosines, by_symbol / by_symbol.sum())
    # (his antennas, courses, shapes). The first course is the constant.
    parts = courses.T @ (rest * data.conj() @ shapes.conj().astype(np.complex64))
    parts *= leak.noises[:, None, None] ** -0.5
    elements = data.size if clean is None else int(np.count_nonzero(clean))
    noise = float(np.mean(energy(rest.reshape(len(rest), -1)) / leak.noises)) / elements

    def deviations(some: np.ndarray) -> float:
        return (float(np.vdot(some, some).real) / noise - some.size) / max(some.size, 1) ** 0.5

    if len(repeats) == 1 and deviations(parts[:, 1:]) < _PLAIN_ALONE:
        return leak, None
    if len(repeats) > 1:
        mean = leak.data.values + parts[:, 0] @ shapes.T * leak.noises[:, None] ** 0.5
        left = np.maximum(leak.data.variance - (len(repeats) - 1) * energy(shapes), energy(shapes))
        leak = replace(leak, data=Gain(mean, left, leak.data.leverage))
        # The radar beam is aimed at the target, so its echo shows a fast one far sooner.
        lines = (np.abs(cosines[:, slow:].T @ radar_steps) ** 2).sum(axis=(0, 2))
        if len(lines) and lines.max() < _LINE * np.median(lines):
            parts = parts if deviations(parts[:, slow:]) > _PLAIN else parts[:, :slow]
    moved = parts[:, 1:].reshape(-1, shapes.shape[1])
    standing_out, unit = deviations(moved), noise * float(energy(shapes).mean()) / shapes.shape[1]
    power = unit * standing_out * moved.size**0.5
    error = math.sqrt(unit * (unit * moved.size + 2 * max(power, 0)))
    if is_plain := standing_out > _PLAIN:  # he weights the subcarriers, and so sees the rms
        across = energy(shapes @ moved.T) - len(moved) * noise * energy(shapes)
        power = float(np.mean(across**2)) ** 0.5
    diffuse = max(leak.diffuse[0] - max(power, 0), 0.0), leak.diffuse[1]  # not to count it twice
    return replace(leak, diffuse=diffuse), Moving(power, error, is_plain, len(repeats))


def _span(weights: np.ndarray) -> np.ndarray:
    """An echo is the same across the band, so its gain follows the beam's own pattern."""
    span = span_of(weights)
    return np.ones((USED, 1)) if span is None else span


def _rests(
    frame: Frame, leak: Leak, repeats: Sequence[Reception]
) -> tuple[np.ndarray, np.ndarray | None, np.ndarray]:
    """Every repeat's payload less the still part, as (his antennas, symbols, subcarriers).

    Then the elements that count (None for all), and each symbol's step in the radar's gain.
    """
    if len(repeats) == 1:
        return leak.rest, leak.clean, np.zeros(0)
    first = np.ones(frame.in_h1.shape, bool) if leak.clean is None else leak.clean
    sent = frame.s_radar, frame.s_comm, mirrored(frame.s_comm)
    gains = (gain.values.astype(np.complex64) for gain in (leak.radar, leak.data, leak.image))
    still = sum(gain[:, None] * symbols for gain, symbols in zip(gains, sent, strict=True))
    turns = (np.vdot(each.gains, repeats[0].gains) for each in repeats[1:])
    rests = [
        each.payload.elements * np.complex64(turn / abs(turn)) - still
        for each, turn in zip(repeats[1:], turns, strict=True)
    ]
    clean = np.concatenate(
        [first, *(each.payload.clean & first.any(axis=0) for each in repeats[1:])]
    )
    rest = np.concatenate([leak.rest, *rests], axis=1) * clean
    # The radar's own echo moves too. It is fitted symbol by symbol, so as not to pass for noise.
    radar = np.tile(frame.s_radar, (len(repeats), 1)) * clean
    shapes = orthonormal(_span(frame.weights.radar), np.ones(USED)).astype(np.complex64)
    sizes = (radar.real**2 + radar.imag**2) @ np.abs(shapes) ** 2 + np.float32(1e-9)
    steps = rest * radar.conj() @ shapes.conj() / sizes
    echo = steps @ shapes.T
    # Data whose gain keeps in step with the radar's is still covered by it.
    a, b = leak.radar.values, leak.data.values
    follows = b * a.conj() / (np.abs(a) ** 2 + leak.noises[:, None] + np.mean(np.abs(echo) ** 2))
    data = np.tile(frame.s_comm, (len(repeats), 1)) * clean
    return rest - echo * (radar + follows.astype(np.complex64)[:, None] * data), clean, steps
