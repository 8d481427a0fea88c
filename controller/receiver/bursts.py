"""Which symbols a burst of interference hit.

Wi-Fi is white across our band, so it shows in the guard bins, where the frame sends nothing. That
owes nothing to what a symbol carries, and so cannot favour H0 or H1.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from controller.receiver.channel_stack import ChannelStack
from controller.receiver.spectra import GUARD
from controller.waveform.layout import FFT_SIZE, USED

_PER_BIN = 1 / np.array([[USED], [len(range(FFT_SIZE)[GUARD])]])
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
    """The mean power of a bin in each symbol. So few values are quickest in plain Python."""

    band: list[float]
    guard: list[float]

    def part(self, symbols: slice) -> "Levels":
        return Levels(self.band[symbols], self.guard[symbols])

    @property
    def drowned(self) -> list[bool]:
        return [guard > _DROWNED * band for band, guard in zip(*self, strict=True)]

    @property
    def loudest_signal(self) -> float:
        return max((b for b, guard in zip(*self, strict=True) if guard <= _DROWNED * b), default=0)


def levels_of(spectra: np.ndarray, elements: np.ndarray, stack: ChannelStack) -> list[Levels]:
    """Each receiver's, over his channels. Both arrays are (channels, symbols, bins)."""
    guard = spectra[..., GUARD]
    sums = np.concatenate([np.vecdot(elements, elements), np.vecdot(guard, guard)], axis=1)
    means = stack.mean(sums).real.reshape(len(stack.channels), 2, -1) * _PER_BIN
    return [Levels(*pair) for pair in means.tolist()]


@dataclass(frozen=True)
class GuardLevel:
    """What the guard bins hold when nothing hits them."""

    noise: float
    spill: float
    signal: float

    @classmethod
    def learn(cls, pilots: Levels, silence: Levels) -> "GuardLevel":
        least = min(every := pilots.guard + silence.guard)
        quiet = [guard for guard in every if guard <= _QUIET * least] or [least]
        noise = sum(quiet) / len(quiet)
        spills = sorted(
            (guard - noise) / (band + 1e-30) for band, guard in zip(*pilots, strict=True)
        )
        spill = min(max(3 * spills[len(spills) // 4], _SPILL[0]), _SPILL[1])
        return cls(noise, spill, pilots.loudest_signal)

    def spared(self, levels: Levels) -> list[bool]:
        # A symbol spills into its neighbours too, so the loudest one's spill is allowed in all.
        limit = _HIT * self.noise + self.spill * self.signal
        if max(levels.guard) > limit:
            limit += self.spill * max(0.0, levels.loudest_signal - self.signal)
        return [guard <= limit for guard in levels.guard]

    def is_undercut(self, levels: Levels) -> bool:
        """Whether some symbol is so much quieter that this guard was itself interference."""
        return _UNDERCUT * min(levels.guard) < self.noise
