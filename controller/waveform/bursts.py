"""Which symbols a burst of interference hit.

Wi-Fi is white across our band, so it shows in the guard bins, where the frame sends nothing. That
owes nothing to what a symbol carries, and so cannot favour H0 or H1.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from controller.waveform.layout import FFT_SIZE, USED
from controller.waveform.spectra import GUARD, energy

_GUARD_BINS = len(range(FFT_SIZE)[GUARD])
# The mean of 57 bins of noise passes this multiple of its level in about one symbol of 10⁶.
_HIT = 1.8
# Quiet symbols lie within this factor of the quietest.
_QUIET = 1.6
# And none lies this far below the others.
_UNDERCUT = 2.5
# The share of the signal's level that phase noise and the symbols' edges put in the guard bins.
# Paths beyond the prefix put more there, up to the second figure.
_SPILL = 1e-3, 0.1
# Guard bins this loud beside the band are a burst's, not the frame's own spill.
_DROWNED = 0.15


class Levels(NamedTuple):
    """The mean power of a bin in each symbol, over the receiver's channels."""

    band: np.ndarray
    guard: np.ndarray

    @classmethod
    def of(cls, spectra: np.ndarray, elements: np.ndarray) -> "Levels":
        """Both are (channels, symbols, bins)."""
        band, guard = energy(elements).sum(axis=0), energy(spectra[..., GUARD]).sum(axis=0)
        return cls(band / (USED * len(spectra)), guard / (_GUARD_BINS * len(spectra)))

    @property
    def drowned(self) -> np.ndarray:
        return self.guard > _DROWNED * self.band


@dataclass(frozen=True)
class Calm:
    """What the guard bins hold when nothing hits them."""

    noise: float
    spill: float
    signal: float

    @classmethod
    def learn(cls, pilots: Levels, silent_guard: np.ndarray) -> "Calm":
        guard = np.concatenate([pilots.guard, silent_guard])
        quiet = guard[guard <= _QUIET * guard.min()]
        noise = float(quiet.sum()) / len(quiet)
        spills = np.sort((pilots.guard - noise) / (pilots.band + 1e-30))
        spill = min(max(3 * float(spills[len(spills) // 4]), _SPILL[0]), _SPILL[1])
        return cls(noise, spill, _loudest_signal(pilots))

    def is_undercut(self, levels: Levels) -> bool:
        """Whether some symbol is so much quieter that this calm was itself interference."""
        return bool(_UNDERCUT * levels.guard.min() < self.noise)

    def spared(self, levels: Levels) -> np.ndarray:
        signal = max(self.signal, _loudest_signal(levels))  # a symbol spills into its neighbours
        return levels.guard <= _HIT * self.noise + self.spill * signal


def _loudest_signal(levels: Levels) -> float:
    return float(levels.band.max(initial=0, where=~levels.drowned))
