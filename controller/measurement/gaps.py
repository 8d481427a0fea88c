"""Interference too faint, or too unbroken, for the guard bins to show.

It still leaves some symbols quieter than others. Willie listens in those, so they give his noise.
"""

from typing import NamedTuple

import numpy as np

from controller.waveform.layout import USED

# Deviations by which the symbols' levels must spread, and within which two are alike.
_UNSTEADY, _ALIKE = 3.0, 3.5
# Where only one symbol is quiet, a part of it was probably hit too.
_LONE_ERROR = 0.3
# With no more quiet symbols than this, all may have been hit, and the noise lie this much lower.
_TOO_FEW, _HIDDEN = 2, 4.0


class Gaps(NamedTuple):
    share: float  # of the mean level
    error: float  # relative
    may_hide: float  # the factor by which the true noise may be lower still


def level_in_gaps(sums: np.ndarray, antennas: int, used: np.ndarray | None) -> Gaps | None:
    """None if the noise is steady. `sums` is each symbol's power, over the elements `used`."""
    elements = USED
    if used is not None:
        counts = used.sum(axis=1)
        sums, elements = sums[counts > 0], int(counts.max())
    levels = sums / (sums.mean() + 1e-30)
    # Steady noise gives each level a variance of 1/n, and then this sum is χ² in the symbols.
    variance, symbols = 1 / (elements * antennas), len(levels)
    spread = float(np.vdot(levels - 1, levels - 1)) / variance
    if spread < symbols + _UNSTEADY * (2 * symbols) ** 0.5:
        return None
    quiet = levels[levels <= levels.min() * (1 + _ALIKE * variance**0.5)]
    may_hide = _HIDDEN if len(quiet) <= _TOO_FEW else 1.0
    return Gaps(float(quiet.mean()), _LONE_ERROR / len(quiet) ** 0.5, may_hide)
