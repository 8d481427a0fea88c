"""The compression c of each transmit chain, which sends x·(1 − c·|x|²), from probing frames.

c is complex, since an amplifier also turns the phase. The probes carry no data, so the estimate
does not depend on whether there is a message. docs/meter.md gives the method and its limits.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import fft

from controller.receiver.reception import Reception
from controller.receiver.spectra import energy
from controller.waveform.frame import Probes
from controller.waveform.layout import FFT_SIZE, SUBCARRIERS, USED

_OVERSAMPLED = 2 * FFT_SIZE  # an amplifier's distortion does not alias
# A probe of power P understates the c of an amplifier that saturates softly, by up to
# exp(14·|c|·P). That is the worst of Rapp's curves, and holds up to a |c|·P of 0.07.
_SATURATION = 14.0
# The fit takes up this much of the misfit's variance at the few peaks that carry the weight.
_FITTED = 1.2


class Compression(NamedTuple):
    """The real parts of every chain's c, and then the imaginary parts."""

    values: np.ndarray  # (2·antennas,)
    variances: np.ndarray
    understated: float  # the factor by which c may be greater at the usual drive


class Amplifiers:
    """Least squares over every probe so far."""

    def __init__(self, antennas: int) -> None:
        self._moments, self._information = np.zeros(antennas, complex), np.zeros(antennas)
        self._scatter = np.zeros((antennas, 2))  # the moments' variance, real and imaginary
        self.frames = self.next_chain = 0
        self.compression: Compression | None = None  # None until every chain has been heard

    def learn(self, probes: Probes, receptions: Iterable[Reception]) -> None:
        cubed = _cubed(probes.elements)
        for heard in receptions:
            totals = self._moments, self._information, self._scatter
            for total, parts in zip(totals, _regression(probes, cubed, heard), strict=True):
                np.add.at(total, probes.chains, parts)
        self.frames, self.next_chain = self.frames + 1, int(probes.chains[-1]) + 1
        if not self._information.all():
            return
        values = self._moments / self._information
        beyond_noise = max(float(np.abs(values) ** 2 @ self._information) - len(values), 0)
        size = math.sqrt(beyond_noise / self._information.sum())
        self.compression = Compression(
            np.r_[values.real, values.imag],
            (self._scatter.T / self._information**2).ravel(),
            math.exp(min(_SATURATION * size * probes.power, 3)),
        )


def _cubed(elements: np.ndarray) -> np.ndarray:
    """(symbols, subcarriers): what x·|x|² puts on the frame's subcarriers."""
    bins = np.zeros((len(elements), _OVERSAMPLED), complex)
    bins[:, SUBCARRIERS] = elements * USED**-0.5
    samples = fft.ifft(bins, norm="forward")
    return fft.fft(samples * np.abs(samples) ** 2, norm="forward")[:, SUBCARRIERS] * USED**0.5


def _regression(
    probes: Probes, cubed: np.ndarray, heard: Reception
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each symbol's information·c, its information, and the variance of the first on each rail.

    The model is y = g·(x − c·x·|x|²). The linear part has a free gain in each symbol, so that the
    phase's wander cannot pass for c. A symbol's weight comes from its own misfit, so that one under
    a burst counts for little. Phase noise is loudest at the very peaks that show c, so the variance
    is summed sample by sample.
    """
    payload = heard.payload
    gains = heard.gains[:, probes.chains] * payload.clean_subcarriers
    sizes = np.sqrt((np.abs(gains) ** 2).sum(axis=0))
    combined = (gains.conj() * payload.elements[:, probes.rows]).sum(axis=0) / (sizes + 1e-30)
    linear = sizes * probes.elements

    def without(values: np.ndarray, part: np.ndarray) -> np.ndarray:
        return values - part * (np.vecdot(part, values) / (energy(part) + 1e-300))[:, None]

    shape, rest = without(-sizes * cubed, linear), without(combined, linear)
    misfit = without(rest, shape)
    weights = USED / (energy(misfit) + 1e-30)
    products = fft.ifft(shape, norm="ortho").conj() * fft.ifft(misfit, norm="ortho")
    scatter = np.stack([products.real**2, products.imag**2], axis=2).sum(axis=1)
    return (
        np.vecdot(shape, rest) * weights,
        energy(shape) * weights,
        _FITTED * scatter * weights[:, None] ** 2,
    )
