"""The quiet floor, from the frame's silent symbols."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import fft
from scipy.special import gammainccinv

from controller.waveform.bursts import Calm, Levels
from controller.waveform.layout import FFT_SIZE, PREAMBLE_SYMBOLS, SILENT_SYMBOLS, SUBCARRIERS, USED
from controller.waveform.sync import Lock
from controller.waveform.tones import MAX_TONES

ROWS = slice(PREAMBLE_SYMBOLS, PREAMBLE_SYMBOLS + SILENT_SYMBOLS)
# Symbols of the same noise differ by 9% rms in power, so this is four deviations.
_ALIKE = 1.4
_FINE_STEPS = 32
_IN_BAND = np.isin(np.arange(FFT_SIZE), SUBCARRIERS % FFT_SIZE).astype(float)


@dataclass(frozen=True, eq=False)
class Floor:
    noises: np.ndarray  # (channels,), on one resource element
    elements: int  # on how many each was measured
    tones: list[tuple[float, float]]  # each one's place in subcarriers, and its peak over the noise
    dc: np.ndarray  # (channels,)


def other_silences(length: int, lock: Lock) -> np.ndarray:
    """The silent windows of the frame's other copies in a capture of this length."""
    period = round((lock.bodies[1] - lock.bodies[0]) * len(lock.bodies))
    windows = np.concatenate([lock.windows[ROWS] - period, lock.windows[ROWS] + period])
    return windows[(windows >= 0) & (windows + FFT_SIZE <= length)]


def measure_floor(
    spectra: np.ndarray, levels: Levels, calm: Calm, dc: np.ndarray, dc_shape: np.ndarray
) -> Floor | None:
    """From the silent symbols that are as quiet as the quietest. None if a burst hit them all.

    `spectra` (channels, symbols, bins) are less the capture's mean `dc`. That holds signal enough
    to pass for noise, so what is left of the DC, whose spectrum is `dc_shape`, is fitted here.
    """
    quiet = (levels.band <= _ALIKE * levels.band.min()) & (levels.guard <= calm.limit())
    spectra = spectra[:, quiet]
    if not (symbols := spectra.shape[1]):
        return None
    spectra[..., 0] = dc_shape[0] = 0  # the transmitter's LO
    left = spectra.sum(axis=1) @ dc_shape.conj() / (symbols * np.vdot(dc_shape, dc_shape) + 1)
    spectra -= left[:, None, None] * dc_shape
    tones: list[tuple[float, float]] = []
    while True:
        powers = (np.abs(spectra) ** 2).sum(axis=1)
        ranked = np.sort(powers.sum(axis=0))
        usual = _tone_threshold(symbols) * ranked[FFT_SIZE * 5 // 8] + 1e-18
        if ranked[-1] <= usual or len(tones) == MAX_TONES:
            break
        spectra, place, peak = _less_strongest_tone(spectra)
        tones.append((place, peak))
    elements = symbols * (USED - len(tones))
    noises = powers @ _IN_BAND / elements + 1e-20
    tones = [(place, peak / noises.mean()) for place, peak in tones]
    return Floor(noises, elements, tones, dc + left)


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
