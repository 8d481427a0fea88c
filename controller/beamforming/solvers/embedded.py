"""One beam for both jobs, where the data is embedded in the radar's own symbols.

It makes |gᴴw| greatest, with |fᴴw|² ≥ γ and ‖w‖ ≤ 1, for the goal's channel g and the floor's f.
The beam straight at g does, if it meets the floor. Otherwise it has just enough along f, and the
rest along the part of g that lies across f.
"""

import numpy as np

from controller.beamforming.scaled import WITHIN_POWER, Beams, Infeasible, Scaled, Solution, Stack

_INSIDE = 1 + 1e-12  # of the floor, so that rounding cannot miss it


def solve(problem: Scaled) -> Solution:
    highest_sinr = float(np.vdot(problem.floor_channel, problem.floor_channel).real)
    if problem.floor_sinr > highest_sinr:
        raise Infeasible(highest_sinr, WITHIN_POWER)
    beam = best_beam(problem)
    return Solution(Beams(beam, np.zeros_like(beam)), abs(np.vdot(problem.goal_channel, beam)) ** 2)


def best_beam(problem: Scaled | Stack) -> np.ndarray:
    """(N,) or (B, N). It misses a floor that is out of reach."""
    floor, floor_size = _direction(problem.floor_channel)
    goal = _direction(problem.goal_channel)[0]
    overlap = np.vecdot(floor, goal)[..., None]
    across, across_size = _direction(goal - floor * overlap)
    needed = np.sqrt(np.minimum(_INSIDE * problem.floor_sinr / floor_size**2, 1))
    along = np.where(across_size > 1e-9, np.maximum(np.abs(overlap), needed).clip(max=1), 1)
    return floor * along * np.exp(1j * np.angle(overlap)) + across * np.sqrt(1 - along**2)


def _direction(channel: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    size = np.linalg.norm(channel, axis=-1, keepdims=True) + 1e-150
    return channel / size, size
