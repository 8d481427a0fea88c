"""The certificate for many bands at once. It reads the weights, and nothing else of a solver's."""

import math
from typing import NamedTuple

import numpy as np

from controller.beamforming.scaled import Stack
from controller.beamforming.worst_case import stack_excesses

# Room for rounding only.
RELATIVE_SLACK = 1e-12
FLOOR_SLACK_BITS = 1e-9
NULL_EXCESS = 1e-16


class StackCertificate(NamedTuple):
    """One row a band."""

    mi_bits: np.ndarray
    rate_bits: np.ndarray
    excesses: np.ndarray  # (B, listeners)
    within_budget: np.ndarray  # of the power and the floor
    covert: np.ndarray


def certify_stack(stack: Stack, beams: np.ndarray) -> StackCertificate:
    """Judges beams (B, 2, N) at unit power, in the order radar, comm."""
    at_target = np.abs(np.vecdot(stack.target[:, None], beams)) ** 2
    at_bob = np.abs(np.vecdot(stack.bob[:, None], beams)) ** 2
    mi_bits = np.log2(1 + at_target[:, 0] / (at_target[:, 1] + 1)) / 2
    rate_bits = np.log2(1 + at_bob[:, 1] / (at_bob[:, 0] + 1))
    floor_bits = math.log2(1 + stack.floor_sinr)
    spare_bits = mi_bits - floor_bits / 2 if stack.objective == "rate" else rate_bits - floor_bits
    power_ok = np.vecdot(beams, beams).real.sum(axis=1) <= 1 + RELATIVE_SLACK
    excesses = stack_excesses(stack, beams)
    return StackCertificate(
        mi_bits,
        rate_bits,
        excesses,
        within_budget=power_ok & (spare_bits >= -FLOOR_SLACK_BITS),
        covert=excesses.max(axis=1) <= most_excess(stack.kappa),
    )


def most_excess(kappa: float) -> float:
    return kappa * (1 + RELATIVE_SLACK) + NULL_EXCESS
