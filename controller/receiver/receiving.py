"""From captures to channel estimates and clean payload. It uses pilots alone, never a label.

docs/receiver.md gives the steps and their reasons.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from controller.receiver.bursts import GuardLevel, Levels, guard_bins_with_noise, levels_of
from controller.receiver.channel_stack import ChannelStack, channel_stack
from controller.receiver.payload import Demodulator
from controller.receiver.pilots import Usable, sound
from controller.receiver.reception import Reception
from controller.receiver.silence import (
    ROWS,
    Silence,
    measure_silences,
    other_silences,
    quiet_symbols,
)
from controller.receiver.spectra import (
    bodies_at,
    energy,
    in_band,
    mean_of,
    ramps_for,
    spectra_of,
    undo,
)
from controller.receiver.sync import Locks, NoFrame, find_by_pilots, find_by_preamble, why_missing
from controller.receiver.tones import Tone, without_tones
from controller.waveform.layout import (
    FFT_SIZE,
    OCCUPIED_FRACTION,
    SUBCARRIERS,
    SYMBOL,
    USED,
    Layout,
)

# A subcarrier is left out where a tone leaks more than this share of the noise into it.
_TONE_LEAK = 0.25
_MAX_TONE_REACH = 16
_LEVEL_STEP = 97  # between the samples that tell which channel is loudest
# A silence this much louder than what the pilots leave over was no silence.
_NOT_SILENT = 2.0
# Shares of the pilots' power that the curve through them leaves over: doubtful, and useless.
_SUSPECT, _UNEXPLAINED = 0.05, 0.6


class Known(Protocol):
    """All that the receiver knows of a frame."""

    @property
    def layout(self) -> Layout: ...

    @property
    def pilots(self) -> np.ndarray: ...


class _Task(NamedTuple):
    frame: Known
    max_degree: int
    track_phase: bool


class _Sounded(NamedTuple):
    pilots: np.ndarray  # (channels, pilot symbols, subcarriers)
    levels: list[Levels]
    guards: list[GuardLevel]
    measured: list[Silence | None]


def receive(samples: np.ndarray, frame: Known, max_degree: int, track_phase: bool) -> Reception:
    """`samples` is (channels, samples)."""
    if isinstance(got := receive_all([samples], frame, max_degree, track_phase)[0], str):
        raise NoFrame(got)
    return got


def receive_all(
    captures: Sequence[np.ndarray],
    frame: Known,
    max_degree: int,
    track_phase: bool,
    last_tones: Sequence[Sequence[Tone]] = (),
) -> list[Reception | str]:
    """Each reception, or the word of a `NoFrame`.

    The first, quick way does all in a quiet band, and beside each receiver's `last_tones`.
    """
    task, cleaned = _Task(frame, max_degree, track_phase), list(captures)
    removed: list[Sequence[Tone]] = [()] * len(captures)
    for n, known in enumerate(last_tones):
        if known:
            cleaned[n], removed[n] = without_tones(captures[n], known)
    means, loudest = [mean_of(each) for each in cleaned], [_loudest(each) for each in cleaned]
    channels = [each[row] for each, row in zip(cleaned, loudest, strict=True)]
    dc = np.array([mean[row] for mean, row in zip(means, loudest, strict=True)])
    quick = _receive(cleaned, means, find_by_preamble(channels, dc, frame.layout), task, removed)
    return [
        _with_care(samples, task)
        if isinstance(got, str) or got.silence.tones or got.unexplained > _SUSPECT
        else _noting_tones(got, samples, tones)
        for samples, got, tones in zip(captures, quick, removed, strict=True)
    ]


def _noting_tones(got: Reception, samples: np.ndarray, tones: Sequence[Tone]) -> Reception:
    if got.tone_power:
        got.samples_with_tones, got.tones = samples, tuple(tones)
    return got


def _with_care(samples: np.ndarray, task: _Task) -> Reception | str:
    cleaned, tones = without_tones(samples)
    layout, pilots, loudest = task.frame.layout, task.frame.pilots, cleaned[_loudest(cleaned)]
    lock, means = find_by_pilots(loudest, layout, pilots), [np.zeros(len(samples), np.complex64)]
    got = _receive([cleaned], means, lock, task, [tones])[0] if lock.found[0] else "lost"
    if isinstance(got, Reception) and got.unexplained > _SUSPECT:
        others = [_receive([cleaned], means, lock, task, [tones], turns)[0] for turns in (-1, 1)]
        tried = (each for each in (got, *others) if isinstance(each, Reception))
        got = min(tried, key=lambda each: each.unexplained)
    if isinstance(got, Reception) and got.unexplained < _UNEXPLAINED:
        return _noting_tones(got, samples, tones)
    return "jammed" if got == "jammed" else why_missing(loudest, layout, pilots)


def _receive(
    captures: Sequence[np.ndarray],
    means: list[np.ndarray],
    locks: Locks,
    task: _Task,
    removed: Sequence[Sequence[Tone]],
    whole_turns: int = 0,
) -> list[Reception | str]:
    layout, offsets = task.frame.layout, locks.offsets_subcarriers
    stack, ramps = channel_stack(tuple(len(each) for each in captures)), ramps_for(offsets)
    rows, payload = layout.pilot_rows, layout.payload_rows
    windows = np.concatenate([locks.windows[:, rows], locks.windows[:, ROWS]], axis=1)
    heard, levels, guards, measured = _sounded(captures, means, windows, len(rows), ramps, stack)
    usable, tone_powers = [], []
    for n, offset in enumerate(offsets.tolist()):
        spared = guards[n].spared(levels[n])
        if locks.found[n] and not (measured[n] and all(spared)):
            others = other_silences(captures[n].shape[1], locks.windows[n], locks.bodies[n])
            alone = captures[n : n + 1], means[n : n + 1], np.r_[windows[n], others][None]
            again = _sounded(*alone, len(rows), ramps[[n]], channel_stack((len(captures[n]),)))
            measured[n] = again.measured[0]
        # The transmitter's LO is a tone too, but lies on the empty subcarrier.
        gone = [
            (at, tone.power) for tone in removed[n] if abs(at := tone[0] * FFT_SIZE - offset) > 0.1
        ]
        left = silence.tones if (silence := measured[n]) else []
        excused = [hit and not ok for hit, ok in zip(levels[n].drowned, spared, strict=True)]
        usable.append(Usable(spared, excused, _clear_of([*((at, 0.0) for at, _ in gone), *left])))
        tone_powers.append((sum(p for _, p in gone), sum(peak for _, peak in left) / FFT_SIZE))

    # What each symbol has been turned and delayed by. The pilots then sharpen both.
    phases = 2 * np.pi * (offsets[:, None] / FFT_SIZE * locks.windows % 1)
    delays = locks.bodies - locks.windows
    pilot_power = abs(complex(task.frame.pilots[0, 0])) ** 2
    factors = undo(phases[:, rows], delays[:, rows]) * (
        task.frame.pilots.conj() * (1 / pilot_power)
    )
    soundings = sound(
        heard * factors[stack.of_row], stack, layout, usable, task.max_degree, whole_turns
    )
    lines = np.array([(each.turn, each.drift, each.delay) for each in soundings]).T[..., None]
    times = layout.times[payload]
    phases, delays = (
        phases[:, payload] + lines[0] * times,
        delays[:, payload] + lines[1] * times + lines[2],
    )

    results: list[Reception | str] = []
    for n, (found, (spared, _, clear)) in enumerate(zip(soundings, usable, strict=True)):
        crowded = clear is not None and 2 * clear.sum() < USED
        if trouble := "lost" if not locks.found[n] else "jammed" if crowded else found.trouble:
            results.append(trouble)
            continue
        if task.track_phase:
            kept = slice(None) if all(spared) else spared
            phases[n] += np.interp(payload, rows[kept], found.wander[kept])
        pilot_noise = max(found.curve.noise * pilot_power * (len(rows) // layout.antennas), 1e-20)
        silence = measured[n]
        if silence is None or min(silence.noises.tolist()) > _NOT_SILENT * pilot_noise:
            silence = Silence(np.full(len(means[n]), pilot_noise), USED, [], means[n])
        noise, period = (
            sum(silence.noises.tolist()) / len(means[n]),
            locks.bodies[n, 1] - locks.bodies[n, 0],
        )
        results.append(
            Reception(
                gains=found.curve.values,
                error_variance=found.curve.error_variance,
                terms=found.curve.terms,
                silence=silence,
                noise=noise,
                pilot_noise=pilot_noise,
                unexplained=found.unexplained,
                hit_share=1 - sum(spared) / len(spared),
                tone_power=tone_powers[n][0] * OCCUPIED_FRACTION / noise + tone_powers[n][1],
                offset_subcarriers=float(offsets[n]) + found.turn * FFT_SIZE / (2 * np.pi * SYMBOL),
                clock_ppm=1e6 * ((float(period) + found.drift) / SYMBOL - 1),
                demodulate=Demodulator(
                    locks.windows[n, payload], phases[n], delays[n], ramps[n], guards[n], clear
                ),
                samples=captures[n],
                mean=means[n],
                dc=silence.dc,
            )
        )
    return results


def _sounded(
    captures: Sequence[np.ndarray],
    means: list[np.ndarray],
    windows: np.ndarray,
    pilots: int,
    ramps: np.ndarray,
    stack: ChannelStack,
) -> _Sounded:
    """`windows` has the pilots' and then the silences'. One FFT serves those, and a constant."""
    dc = np.concatenate(means)
    bodies = np.ones((len(dc), windows.shape[1] + 1, FFT_SIZE), np.complex64)
    for rows, samples, mean, places in zip(stack.slices, captures, means, windows, strict=True):
        np.subtract(bodies_at(samples, places), mean[:, None, None], out=bodies[rows, :-1])
    spectra = spectra_of(bodies, ramps[stack.of_row, None])
    elements = in_band(spectra)
    every = levels_of(spectra, elements, stack)
    levels, silences = (
        [each.part(part) for each in every] for part in (slice(pilots), slice(pilots, -1))
    )
    bins = map(guard_bins_with_noise, silences, (spectra[rows, pilots:-1] for rows in stack.slices))
    guards = list(map(GuardLevel.learn, levels, silences, bins))
    measured = measure_silences(
        spectra[:, pilots:], list(map(quiet_symbols, silences, guards)), stack, dc
    )
    return _Sounded(elements[:, :pilots], levels, guards, measured)


def _clear_of(tones: list[tuple[float, float]]) -> np.ndarray | None:
    """A tone with this peak over the noise leaks at most peak/(π·d)² into a bin d away."""
    clear = None
    for place, peak in tones:
        reach = min(max(math.sqrt(peak / _TONE_LEAK) / math.pi, 1), _MAX_TONE_REACH)
        far = np.abs(SUBCARRIERS - place) > reach
        clear = far if clear is None else clear & far
    return clear


def _loudest(samples: np.ndarray) -> int:
    return int(energy(samples[:, ::_LEVEL_STEP]).argmax()) if len(samples) > 1 else 0
