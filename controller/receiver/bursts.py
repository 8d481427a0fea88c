"""Which symbols a burst of interference hit.

Wi-Fi is white across our band, so it shows in the guard bins, where the frame sends nothing. That
owes nothing to what a symbol carries, and so cannot favour H0 or H1.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

from controller.receiver.channel_stack import ChannelStack
from controller.receiver.spectra import GUARD, in_band
from controller.waveform.layout import FFT_SIZE, USED

_GUARD_BINS = len(range(FFT_SIZE)[GUARD])
_PER_BIN = 1 / np.array([[USED], [_GUARD_BINS]])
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
# Guard bins with less than this share of the band's noise lie behind a steep filter.
_FILTERED = 0.5
_BY_CHANCE, _DOUBT = 1e-6, 1.5  # for such bins, whose level is also known less well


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


def guard_bins_with_noise(silence: Levels, spectra: np.ndarray) -> float:
    """How many of them a receiver's filter leaves, by his silent (channels, symbols, bins).

    The fewer they are, the more their mean varies from one symbol to the next.
    """
    if sum(silence.guard) >= _FILTERED * sum(silence.band):
        return _GUARD_BINS
    powers = (np.abs(spectra) ** 2).sum(axis=(0, 1))
    share = float(powers[GUARD].mean() / (np.median(in_band(powers)) + 1e-30))  # tones aside
    return _GUARD_BINS if share >= _FILTERED else max(1.0, share * _GUARD_BINS)


@dataclass(frozen=True)
class GuardLevel:
    """What the guard bins hold when nothing hits them."""

    noise: float
    spill: float
    signal: float
    hit: float = _HIT
    undercut: float = _UNDERCUT

    @classmethod
    def learn(cls, pilots: Levels, silence: Levels, bins: float = _GUARD_BINS) -> "GuardLevel":
        least = min(every := pilots.guard + silence.guard)
        quiet = [guard for guard in every if guard <= _QUIET * least] or [least]
        noise, hit, undercut = sum(quiet) / len(quiet), _HIT, _UNDERCUT
        if bins < _GUARD_BINS:  # the mean of so many bins follows a gamma distribution
            lowest, quartile, highest = gammaincinv(bins, [_BY_CHANCE, 0.25, 1 - _BY_CHANCE]) / bins
            noise = sorted(every)[len(every) // 4] / quartile
            hit, undercut = _DOUBT * highest, _DOUBT / lowest
        spills = sorted(
            (guard - noise) / (band + 1e-30) for band, guard in zip(*pilots, strict=True)
        )
        spill = min(max(3 * spills[len(spills) // 4], _SPILL[0]), _SPILL[1])
        return cls(noise, spill, pilots.loudest_signal, hit, undercut)

    def spared(self, levels: Levels) -> list[bool]:
        # A symbol spills into its neighbours too, so the loudest one's spill is allowed in all.
        limit = self.hit * self.noise + self.spill * self.signal
        if max(levels.guard) > limit:
            limit += self.spill * max(0.0, levels.loudest_signal - self.signal)
        return [guard <= limit for guard in levels.guard]

    def is_undercut(self, levels: Levels) -> bool:
        """Whether some symbol is so much quieter that this guard was itself interference."""
        return self.undercut * min(levels.guard) < self.noise
