"""Finds the stored background in a capture, which has phases of its own.

The matrix of gains is M = g·D_r·B·D_t + echo. g is the capture's carrier phase and a little drift
in gain. D_r and D_t turn the second chip's rows and columns. One target's echo has rank one, so the
right values are those that leave a matrix of rank one.
"""

from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from controller.estimation.array import ArrayModel

_GAIN_DRIFT = 0.02
# This share of the echo's own power decides where rank does not: when B is one reflector.
_TIE_BREAK = 1e-6
_KNOWN_RAD = np.radians(3)
_STEPS = 5


class Background(NamedTuple):
    matrix: np.ndarray
    chip_phase: complex | None  # the second chip's factor in h_T since B was taken, if B shows it
    receive_chip_phase: complex = 1  # its factor in what the array receives


def find_background(heard: np.ndarray, array: ArrayModel, error_variance: float) -> Background:
    if array.background is None or not array.background.any():
        return Background(np.zeros_like(heard), None)
    second = array.on_chip[:, -1]
    # Each unknown's effect on the logarithm of each entry: gain, carrier, and the chip's phases.
    effects = np.array(np.broadcast_arrays(1, 1j, 1j * second[:, None], 1j * second))
    effects = effects[: 2 * array.chips]

    def turned(unknowns: np.ndarray) -> np.ndarray:
        return array.background * np.exp(np.tensordot(unknowns, effects, 1))

    rests = heard - turned(starts := _starts(array.chips))
    powers = np.linalg.eigvalsh(rests @ rests.conj().mT)
    unknowns = starts[(powers[:, :-1].sum(axis=1) + _TIE_BREAK * powers[:, -1]).argmin()]
    prior = np.diag([error_variance / _GAIN_DRIFT**2] + [1e-30] * (len(effects) - 1))
    for _ in range(_STEPS):  # Gauss-Newton, on what lies beside the strongest path
        rest = heard - (matrix := turned(unknowns))
        left, _, right = np.linalg.svd(rest)
        both = np.concatenate([matrix * effects, rest[None]])
        beside = (left[:, 1:].conj().T @ both @ right[1:].conj().T).reshape(len(both), -1)
        whole = both.reshape(len(both), -1)
        gram = (beside.conj() @ beside.T + _TIE_BREAK * whole.conj() @ whole.T).real
        normal = gram[:-1, :-1] + prior
        step = np.linalg.lstsq(normal, gram[:-1, -1] - prior @ unknowns)[0]
        unknowns = unknowns + np.clip(step, -0.5, 0.5)
    known = array.chips > 1 and error_variance * np.linalg.pinv(normal)[-1, -1] < _KNOWN_RAD**2
    if not known:
        return Background(turned(unknowns), None)
    receive, transmit = np.exp(1j * unknowns[2:]).tolist()
    return Background(turned(unknowns), transmit.conjugate(), receive)


@cache
def _starts(chips: int) -> np.ndarray:
    steps = 48 if chips == 1 else 6
    turns = product(2 * np.pi * np.arange(steps) / steps, repeat=2 * chips - 1)
    return np.array([(0, *phases) for phases in turns])
