"""The quiet noise level, from the frame's silent symbols."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import fft
from scipy.special import gammainccinv

from controller.receiver.bursts import GuardLevel, Levels
from controller.receiver.channel_stack import ChannelStack
from controller.receiver.spectra import energy
from controller.receiver.tones import MAX_TONES
from controller.waveform.layout import FFT_SIZE, PREAMBLE_SYMBOLS, SILENT_SYMBOLS, SUBCARRIERS, USED

ROWS = slice(PREAMBLE_SYMBOLS, PREAMBLE_SYMBOLS + SILENT_SYMBOLS)
# Symbols of the same noise differ by 9% rms in power, so this is four deviations.
_ALIKE = 1.4
_FINE_STEPS = 32
_MIDDLE = FFT_SIZE * 5 // 8  # of the band's bins in order of power, if the guard bins are lowest
_IN_BAND = np.isin(np.arange(FFT_SIZE), SUBCARRIERS % FFT_SIZE).astype(float)


@dataclass(frozen=True, eq=False)
class Silence:
    noises: np.ndarray  # (channels,), on one resource element
    elements: int  # on how many each was measured
    tones: list[tuple[float, float]]  # each one's place in subcarriers, and its peak over the noise
    dc: np.ndarray  # (channels,)


def other_silences(length: int, windows: np.ndarray, bodies: np.ndarray) -> np.ndarray:
    """The silent windows of the frame's other copies in a capture of this length."""
    period = round((bodies[1] - bodies[0]) * len(bodies))
    others = np.concatenate([windows[ROWS] - period, windows[ROWS] + period])
    return others[(others >= 0) & (others + FFT_SIZE <= length)]


def quiet_symbols(levels: Levels, guard: GuardLevel) -> list[bool]:
    """The silent symbols that no burst hit, and that are as quiet as the quietest."""
    limit = _ALIKE * min(levels.band)
    return [
        ok and band <= limit for ok, band in zip(guard.spared(levels), levels.band, strict=True)
    ]


def measure_silences(
    spectra: np.ndarray, quiet: list[list[bool]], stack: ChannelStack, dc: np.ndarray
) -> list[Silence | None]:
    """Each receiver's, or None if he has no quiet symbol. `spectra` is overwritten.

    It is (channels, symbols, bins), less the capture's mean `dc`, and ends in the spectrum of a
    constant. That mean holds signal enough to pass for noise, so what is left of the DC is fitted.
    """
    spectra[..., 0] = 0  # the transmitter's LO
    shapes, silent = spectra[:, -1], spectra[:, :-1]
    counted = np.array(quiet, np.float32)[stack.of_row]
    counts = counted.sum(axis=1)
    left = np.vecdot(counted, np.vecdot(shapes[:, None], silent)) / (counts * energy(shapes) + 1)
    silent -= (left[:, None] * shapes)[:, None]
    powers = np.vecmat(counted, np.abs(silent) ** 2)
    ranked = np.sort(stack.mean(powers))[:, [_MIDDLE, -1]].tolist()
    sums, dc = powers @ _IN_BAND + 1e-20, dc + left
    measured: list[Silence | None] = []
    for rows, chosen, (middle, top) in zip(stack.slices, quiet, ranked, strict=True):
        if not (symbols := sum(chosen)):
            measured.append(None)
        elif _is_a_tone(top, middle, symbols):
            measured.append(_silence_beside_tones(silent[rows][:, chosen], dc[rows]))
        else:
            measured.append(Silence(sums[rows] / (symbols * USED), symbols * USED, [], dc[rows]))
    return measured


def _silence_beside_tones(spectra: np.ndarray, dc: np.ndarray) -> Silence:
    symbols, tones = spectra.shape[1], []
    while True:
        spectra, place, peak = _less_strongest_tone(spectra)
        tones.append((place, peak))
        powers = (np.abs(spectra) ** 2).sum(axis=1)
        ranked = np.sort(powers.sum(axis=0))
        if len(tones) == MAX_TONES or not _is_a_tone(ranked[-1], ranked[_MIDDLE], symbols):
            break
    elements = symbols * (USED - len(tones))
    noises = powers @ _IN_BAND / elements + 1e-20
    return Silence(noises, elements, [(place, peak / noises.mean()) for place, peak in tones], dc)


def _is_a_tone(top: float, middle: float, symbols: int) -> bool:
    return bool(top > _tone_threshold(symbols) * middle + 1e-18)


@cache
def _tone_threshold(symbols: int) -> float:
    """What one bin of noise passes once in 10⁸, over the middle one."""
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
