"""From a capture to channel estimates and clean payload. It uses pilots alone, never a label.

docs/receiver.md gives the steps and their reasons.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Protocol

import numpy as np

from controller.waveform.bursts import Calm, Levels
from controller.waveform.layout import (
    FFT_SIZE,
    OCCUPIED_FRACTION,
    SUBCARRIERS,
    SYMBOL,
    USED,
    Layout,
)
from controller.waveform.payload import Demodulator, Payload
from controller.waveform.pilots import sound
from controller.waveform.silence import ROWS, Floor, measure_floor, other_silences
from controller.waveform.spectra import bodies_at, energy, in_band, spectra_of, undo
from controller.waveform.sync import Lock, NoFrame, find_by_pilots, find_by_preamble, why_missing
from controller.waveform.tones import Tone, without_tones

__all__ = ["Known", "NoFrame", "Reception", "receive"]

# A subcarrier is left out where a tone leaks more than this share of the noise into it.
_TONE_LEAK = 0.25
_MAX_TONE_REACH = 16
_LEVEL_STEP = 97  # between the samples that tell which channel is loudest
_NO_WINDOWS = np.zeros(0, int)
# A silence this much louder than what the pilots leave over was no silence.
_NOT_SILENT = 2.0


class Known(Protocol):
    """All that the receiver knows of a frame."""

    @property
    def layout(self) -> Layout: ...

    @property
    def pilots(self) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class Reception:
    """A resource element is Σ gains·x + noise, so a channel h is the conjugate of its gains."""

    gains: np.ndarray  # (receive channels, antennas, subcarriers)
    error_variance: float  # of each gain
    terms: int  # of the polynomial that the gains follow across the band
    floor: Floor
    pilot_noise: float  # what the gains leave of a pilot: the floor, and the signal's distortion
    hit_share: float  # of the pilots, by bursts
    offset_subcarriers: float
    clock_ppm: float
    _demodulate: Demodulator
    _samples: np.ndarray
    _mean: np.ndarray
    tone_power: float = 0.0  # of steady tones, over the noise of the whole band
    _with_tones: np.ndarray | None = None

    @cached_property
    def noise(self) -> float:
        return float(self.floor.noises.sum()) / len(self.floor.noises)

    @cached_property
    def payload(self) -> Payload:
        return self.combined(None)

    def combined(self, combiner: np.ndarray | None) -> Payload:
        """The payload of uᴴy. An array needs no more, and that saves all FFTs but one."""
        return self._demodulate(self._samples, self.floor.dc, combiner)

    def with_mean_as_dc(self) -> "Reception":
        """Bob's rate is measured so, as stored recordings were. It reads about 0.01 bit lower."""
        return replace(self, floor=replace(self.floor, dc=self._mean))

    def with_tones(self, combiner: np.ndarray | None = None) -> Payload | None:
        """The payload as it came, where tones were taken out of it."""
        if (samples := self._with_tones) is None:
            return None
        return self._demodulate(samples, _mean(samples), combiner)


def receive(samples: np.ndarray, frame: Known, max_degree: int, track_phase: bool) -> Reception:
    """`samples` is (channels, samples). A quiet band takes the first, quick way."""
    dc = _mean(samples)
    with suppress(NoFrame):
        if lock := find_by_preamble(_loudest(samples, dc), frame.layout):
            got = _receive(samples, dc, lock, frame, max_degree, track_phase, [])
            if not got.floor.tones:
                return got
    cleaned, tones = without_tones(samples)
    loudest = _loudest(cleaned, 0 * dc)
    try:
        if lock := find_by_pilots(loudest, frame.layout, frame.pilots):
            got = _receive(cleaned, 0 * dc, lock, frame, max_degree, track_phase, tones)
            return replace(got, _with_tones=samples) if got.tone_power else got
    except NoFrame as fault:
        if str(fault) == "jammed":
            raise
    raise NoFrame(why_missing(loudest, frame.layout, frame.pilots))


def _receive(
    samples: np.ndarray,
    dc: np.ndarray,
    lock: Lock,
    frame: Known,
    max_degree: int,
    track_phase: bool,
    removed: list[Tone],
) -> Reception:
    layout, offset, rows = frame.layout, lock.offset_subcarriers, frame.layout.pilot_rows
    elements, levels, calm, floor = _pilots_and_floor(samples, dc, lock, rows)
    if not (spared := calm.spared(levels)).all() or floor is None:
        floor = _pilots_and_floor(samples, dc, lock, rows, other_silences(samples.shape[1], lock))[
            3
        ]
    # The transmitter's LO is a tone too, but lies on the empty subcarrier.
    gone = [(place, tone) for tone in removed if abs(place := tone[0] * FFT_SIZE - offset) > 0.1]
    left = floor.tones if floor else []
    subcarriers = _clear_of([*((place, 0.0) for place, _ in gone), *left])

    # What each symbol has been turned and delayed by. The pilots then sharpen both.
    phases = 2 * np.pi * (offset * lock.windows / FFT_SIZE % 1)
    delays = lock.bodies - lock.windows
    pilot_power = abs(complex(frame.pilots[0, 0])) ** 2
    elements *= undo(phases[rows], delays[rows]) * (frame.pilots.conj() * (1 / pilot_power))
    found = sound(elements, layout, spared, ~spared & levels.drowned, subcarriers, max_degree)
    phases += found.phases + found.wander * track_phase
    delays += found.delays

    pilot_noise = max(found.curve.noise * pilot_power * (len(rows) // layout.antennas), 1e-20)
    if floor is None or floor.noises.min() > _NOT_SILENT * pilot_noise:
        floor = Floor(np.full(len(samples), pilot_noise), USED, [], dc)
    whole_noise = float(floor.noises.sum()) / len(samples) / OCCUPIED_FRACTION
    payload = layout.payload_rows
    return Reception(
        gains=found.curve.values,
        error_variance=found.curve.error_variance,
        terms=found.curve.terms,
        floor=floor,
        pilot_noise=pilot_noise,
        hit_share=1 - np.count_nonzero(spared) / len(spared),
        offset_subcarriers=offset + found.turn * FFT_SIZE / (2 * np.pi * SYMBOL),
        clock_ppm=float(1e6 * ((lock.bodies[1] - lock.bodies[0] + found.drift) / SYMBOL - 1)),
        _demodulate=Demodulator(
            lock.windows[payload], phases[payload], delays[payload], offset, calm, subcarriers
        ),
        _samples=samples,
        _mean=dc,
        tone_power=sum(tone.power for _, tone in gone) / whole_noise
        + sum(peak for _, peak in left) / FFT_SIZE,
    )


def _pilots_and_floor(
    samples: np.ndarray,
    dc: np.ndarray,
    lock: Lock,
    rows: np.ndarray,
    more: np.ndarray = _NO_WINDOWS,
) -> tuple[np.ndarray, Levels, Calm, Floor | None]:
    """One FFT serves the pilots, the silences with any `more` of them, and a constant."""
    bodies = bodies_at(samples, np.concatenate([lock.windows[rows], lock.windows[ROWS], more, [0]]))
    bodies -= dc[:, None, None]
    bodies[:, -1] = 1
    spectra = spectra_of(bodies, lock.offset_subcarriers)
    elements, silent = in_band(spectra), slice(len(rows), -1)
    levels = Levels.of(spectra, elements)
    pilots, silence = levels.part(slice(len(rows))), levels.part(silent)
    calm = Calm.learn(pilots, silence.guard)
    floor = measure_floor(spectra[:, silent], silence, calm, dc, spectra[0, -1])
    return elements[:, : len(rows)], pilots, calm, floor


def _clear_of(tones: list[tuple[float, float]]) -> np.ndarray:
    """A tone with this peak over the noise leaks at most peak/(π·d)² into a bin d away."""
    clear = np.ones(USED, bool)
    for place, peak in tones:
        reach = min(max(math.sqrt(peak / _TONE_LEAK) / math.pi, 1), _MAX_TONE_REACH)
        clear &= np.abs(SUBCARRIERS - place) > reach
    if tones and np.count_nonzero(clear) < USED // 2:
        raise NoFrame("jammed")
    return clear


def _mean(samples: np.ndarray) -> np.ndarray:
    """Each channel's DC. A product with a constant is twice as fast as a sum."""
    return samples @ _averager(samples.shape[1])


@lru_cache(maxsize=1)
def _averager(count: int) -> np.ndarray:
    return np.full(count, 1 / count, np.complex64)


def _loudest(samples: np.ndarray, dc: np.ndarray) -> np.ndarray:
    channel = int(energy(samples[:, ::_LEVEL_STEP]).argmax()) if len(samples) > 1 else 0
    return samples[channel] - dc[channel]
