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
        band, guard = energy(elements), energy(spectra[..., GUARD])
        band, guard = (band[0], guard[0]) if len(band) == 1 else (band.mean(0), guard.mean(0))
        return cls(band / USED, guard / _GUARD_BINS)

    def part(self, symbols: slice) -> "Levels":
        return Levels(self.band[symbols], self.guard[symbols])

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
        # So few values are quicker to go through in plain Python.
        bands, guards = pilots.band.tolist(), pilots.guard.tolist()
        least = min(every := guards + silent_guard.tolist())
        quiet = [guard for guard in every if guard <= _QUIET * least] or [least]
        noise = sum(quiet) / len(quiet)
        spills = sorted(
            (guard - noise) / (band + 1e-30) for band, guard in zip(bands, guards, strict=True)
        )
        spill = min(max(3 * spills[len(spills) // 4], _SPILL[0]), _SPILL[1])
        return cls(noise, spill, _loudest_signal(pilots))

    def limit(self, signal: float = 0.0) -> float:
        """The most that a spared symbol's guard bins hold. It spills into its neighbours too."""
        return _HIT * self.noise + self.spill * max(self.signal, signal)

    def is_undercut(self, levels: Levels) -> bool:
        """Whether some symbol is so much quieter that this calm was itself interference."""
        return bool(_UNDERCUT * levels.guard.min() < self.noise)

    def spared(self, levels: Levels) -> np.ndarray:
        spared = levels.guard <= self.limit()
        return spared if spared.all() else levels.guard <= self.limit(_loudest_signal(levels))


def _loudest_signal(levels: Levels) -> float:
    return float((levels.band * ~levels.drowned).max())
