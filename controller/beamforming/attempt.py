"""One run of Newton's method, from a start to certified beams and a bound."""

from typing import NamedTuple

import numpy as np

from controller.beamforming import newton
from controller.beamforming.conditions import Point
from controller.beamforming.dual_bound import dual_bound
from controller.beamforming.joint_bound import PRECISION
from controller.beamforming.scaled import BITS_PER_LOG2, Stack
from controller.beamforming.stack_certificate import StackCertificate, certify_stack

# Tolerances on the conditions. The first costs about 0.01 bit, and the last about 0.00001.
QUICK, CAREFUL, EXACT = 3e-3, 1e-4, 1e-6
_MOST_RAISE = 1.003
AFRESH = newton.Effort(QUICK, warm=False)
BOLDLY = newton.Effort(QUICK, warm=True, bold=True)


class Attempt(NamedTuple):
    point: Point
    settled: np.ndarray  # if not, the beams may be far from any optimum
    beams: np.ndarray
    proof: StackCertificate
    reached_bits: np.ndarray  # minus infinity where they fail the certificate
    bound_bits: np.ndarray


def attempt(stack: Stack, start: Point, effort: newton.Effort) -> Attempt:
    point, settled = newton.search(stack, start, effort)
    beams = _within_budget(stack, point.beams)
    proof = certify_stack(stack, beams)
    # It stays clear of κ by more than the certificate's own precision, which another run may use.
    near = proof.excesses.max(axis=1) > stack.kappa * (1 - 3 * PRECISION)
    if len(exposed := np.flatnonzero(near)):
        # The excess is in proportion to the data beam's power.
        trim = stack.kappa * (1 - 10 * PRECISION) / proof.excesses[exposed].max(axis=1)
        beams[exposed, 1] *= np.sqrt(trim)[:, None]
        for array, values in zip(
            proof, certify_stack(stack.take(exposed), beams[exposed]), strict=True
        ):
            array[exposed] = values
    goal_bits = proof.rate_bits if stack.objective == "rate" else proof.mi_bits
    reached_bits = np.where(proof.within_budget & proof.covert, goal_bits, -np.inf)
    bound_bits = BITS_PER_LOG2[stack.objective] * np.log2(1 + dual_bound(stack, point))
    return Attempt(point, settled, beams, proof, reached_bits, bound_bits)


def _within_budget(stack: Stack, beams: np.ndarray) -> np.ndarray:
    """Raises the floor's beam if it falls short, and lowers the goal's to what power is left."""
    floor, goal = (0, 1) if stack.objective == "rate" else (1, 0)
    heard = np.abs(np.vecdot(stack.floor_channel[:, None], beams)) ** 2
    powers, scales = np.vecdot(beams, beams).real + 1e-300, np.empty_like(heard)
    needed = stack.floor_sinr * (heard[:, goal] + 1) / np.maximum(heard[:, floor], 1e-100)
    scales[:, floor] = np.maximum(1, needed)
    left = np.maximum(0, 1 - scales[:, floor] * powers[:, floor])
    scales[:, goal] = np.minimum(1, left / powers[:, goal])
    # A last step leaves a sliver of the power, and raising both beams alike keeps the floor.
    scales *= np.minimum(1 / np.vecdot(scales, powers), _MOST_RAISE)[:, None]
    return beams * np.sqrt(scales)[..., None]
