"""The quiet floor, from the frame's silent symbols."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import fft
from scipy.special import gammainccinv

from controller.waveform.bursts import Calm, Levels
from controller.waveform.layout import FFT_SIZE, PREAMBLE_SYMBOLS, SILENT_SYMBOLS, USED
from controller.waveform.spectra import GUARD, bodies_at, energy, in_band, spectra_of
from controller.waveform.sync import Lock
from controller.waveform.tones import MAX_TONES

ROWS = slice(PREAMBLE_SYMBOLS, PREAMBLE_SYMBOLS + SILENT_SYMBOLS)
# Symbols of the same noise differ by 9% rms in power, so this is four deviations.
_ALIKE = 1.4
_FINE_STEPS = 32


@dataclass(frozen=True, eq=False)
class Floor:
    noises: np.ndarray  # (channels,), on one resource element
    elements: int  # on how many each was measured
    tones: list[tuple[float, float]]  # each one's place in subcarriers, and its peak over the noise
    dc: np.ndarray  # (channels,)


class Silence:
    """The silent symbols that are as quiet as the quietest of them."""

    def __init__(
        self, samples: np.ndarray, dc: np.ndarray, lock: Lock, both_copies: bool = False
    ) -> None:
        windows = lock.windows[ROWS]
        if both_copies:
            period = round((lock.bodies[1] - lock.bodies[0]) * len(lock.bodies))
            windows = np.concatenate([windows - period, windows, windows + period])
            windows = windows[(windows >= 0) & (windows + FFT_SIZE <= samples.shape[1])]
        bodies = bodies_at(samples, windows)
        bodies -= dc[:, None, None]
        powers = energy(bodies).sum(axis=0)
        if not (quiet := powers <= _ALIKE * powers.min()).all():
            bodies = bodies[:, quiet]
        self._dc, self._offset = dc, lock.offset_subcarriers
        self._spectra = spectra_of(bodies, self._offset)
        guard = self._spectra[..., GUARD]
        self.guard = energy(guard).sum(axis=0) / (len(guard) * guard.shape[2])

    def floor(self, calm: Calm) -> Floor | None:
        """None if a burst hit every symbol."""
        spectra = self._spectra[:, calm.spared(Levels(self.guard, self.guard))]
        if not (symbols := spectra.shape[1]):
            return None
        dc = self._dc + _take_out_dc(spectra, self._offset)
        tones: list[tuple[float, float]] = []
        while len(tones) < MAX_TONES and _holds_a_tone(spectra):
            spectra, place, peak = _less_strongest_tone(spectra)
            tones.append((place, peak))
        elements = symbols * (USED - len(tones))
        noises = np.maximum(energy(in_band(spectra)).sum(axis=1, dtype=float) / elements, 1e-20)
        return Floor(noises, elements, [(place, peak / noises.mean()) for place, peak in tones], dc)


def _take_out_dc(spectra: np.ndarray, offset_subcarriers: float) -> np.ndarray:
    """Takes out both boards' LOs, and returns the receiver's.

    The capture's mean is only a first guess at that: it holds signal enough to pass for noise.
    """
    shape = spectra_of(np.ones(FFT_SIZE, np.complex64), offset_subcarriers)
    spectra[..., 0] = shape[0] = 0
    sizes = np.vecdot(shape, spectra).sum(axis=1) / (spectra.shape[1] * np.vdot(shape, shape) + 1)
    spectra -= sizes[:, None, None] * shape
    return sizes


def _holds_a_tone(spectra: np.ndarray) -> bool:
    powers = np.sort(energy(spectra.reshape(-1, FFT_SIZE).T))
    return bool(powers[-1] > _tone_threshold(spectra.shape[1]) * powers[FFT_SIZE * 5 // 8] + 1e-18)


@cache
def _tone_threshold(symbols: int) -> float:
    """What one bin of noise passes once in 10⁸, over the bin in the middle of the band's order."""
    return float(gammainccinv(symbols, 1e-8) / gammainccinv(symbols, 0.5))


def _less_strongest_tone(spectra: np.ndarray) -> tuple[np.ndarray, float, float]:
    bodies = fft.ifft(spectra)
    fine = (np.abs(fft.fft(bodies, _FINE_STEPS * FFT_SIZE)) ** 2).mean(axis=(0, 1))
    place = int(fine.argmax()) / _FINE_STEPS
    shape = fft.fft(np.exp(2j * np.pi * place / FFT_SIZE * np.arange(FFT_SIZE))) / FFT_SIZE
    shape[0] = 0
    sizes = np.vecdot(shape, spectra) / (np.vdot(shape, shape) + 1e-9)
    signed = (place + FFT_SIZE / 2) % FFT_SIZE - FFT_SIZE / 2
    return (spectra - sizes[..., None] * shape).astype(np.complex64), signed, float(fine.max())
