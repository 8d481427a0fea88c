"""One run of Newton's method, from a start to certified beams and a bound."""

from typing import NamedTuple

import numpy as np

from controller.beamforming.certificate.joint_bound import PRECISION
from controller.beamforming.certificate.proof import Proof, certify
from controller.beamforming.scaled import BITS_PER_LOG2, Stack
from controller.beamforming.solvers.newton import search
from controller.beamforming.solvers.newton.conditions import Point
from controller.beamforming.solvers.newton.dual_bound import dual_bound

_MOST_RAISE = 1.003  # of the power, to use what a last step left


class Candidate(NamedTuple):
    point: Point
    settled: np.ndarray  # if not, the beams may be far from any optimum
    beams: np.ndarray
    proof: Proof
    reached_bits: np.ndarray  # minus infinity where they fail the certificate
    bound_bits: np.ndarray


def find_candidate(stack: Stack, start: Point, effort: search.Effort) -> Candidate:
    point, settled = search.search(stack, start, effort)
    beams = _within_budget(stack, point.beams)
    proof = certify(stack, beams)
    # It stays clear of κ by more than the certificate's own precision, which another run may use.
    near = proof.excesses.max(axis=1) > stack.kappa * (1 - 3 * PRECISION)
    if len(exposed := np.flatnonzero(near)):
        # The excess is in proportion to the data beam's power.
        trim = stack.kappa * (1 - 10 * PRECISION) / proof.excesses[exposed].max(axis=1)
        beams[exposed, 1] *= np.sqrt(trim)[:, None]
        for array, values in zip(proof, certify(stack.take(exposed), beams[exposed]), strict=True):
            array[exposed] = values
    goal_bits = proof.rate_bits if stack.objective == "rate" else proof.mi_bits
    reached_bits = np.where(proof.within_budget & proof.covert, goal_bits, -np.inf)
    bound_bits = BITS_PER_LOG2[stack.objective] * np.log2(1 + dual_bound(stack, point))
    return Candidate(point, settled, beams, proof, reached_bits, bound_bits)


def solve_exactly(
    stack: Stack, start: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The best beams found from a guess or from `start`, and their bits and bound."""
    point, count = search.first_guess(stack, start), len(stack.bob)
    beams, reached_bits, bound_bits = (
        point.beams.copy(),
        np.full(count, -np.inf),
        np.full(count, np.inf),
    )
    exactly, bands = search.Effort(search.EXACT, warm=True), np.arange(count)
    # Where the relaxation is not tight the last digits come slowly, so a rough answer is kept.
    for effort in (
        search.FROM_A_GUESS,
        exactly,
        search.LIGHTLY_DAMPED,
        exactly._replace(lightly_damped=True),
    ):
        found = find_candidate(stack.take(bands), point, effort)
        bound_bits[bands] = np.fmin(bound_bits[bands], found.bound_bits)
        better = found.reached_bits > reached_bits[bands]
        beams[bands[better]] = found.beams[better]
        reached_bits[bands[better]] = found.reached_bits[better]
        wide = ~(bound_bits[bands] - reached_bits[bands] <= 100 * search.EXACT)
        if not wide.any():
            break
        bands, point = bands[wide], found.point.take(wide)
    return beams, reached_bits, bound_bits


def _within_budget(stack: Stack, beams: np.ndarray) -> np.ndarray:
    """Raises the floor's beam if it falls short, and lowers the goal's to what power is left."""
    floor, goal = (0, 1) if stack.objective == "rate" else (1, 0)
    heard = np.abs(np.vecdot(stack.floor_channel[:, None], beams)) ** 2
    powers, scales = np.vecdot(beams, beams).real + 1e-300, np.empty_like(heard)
    needed = stack.floor_sinr * (heard[:, goal] + 1) / np.maximum(heard[:, floor], 1e-100)
    scales[:, floor] = np.maximum(1, needed)
    left = np.maximum(0, 1 - scales[:, floor] * powers[:, floor])
    scales[:, goal] = np.minimum(1, left / powers[:, goal])
    # Raising both beams alike keeps the floor.
    scales *= np.minimum(1 / np.vecdot(scales, powers), _MOST_RAISE)[:, None]
    return beams * np.sqrt(scales)[..., None]
