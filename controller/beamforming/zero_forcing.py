"""The paper's zero-forcing design: no beam reaches a receiver that it is not meant for."""

import math

import numpy as np

from controller.beamforming.closed_form import PARALLEL
from controller.beamforming.scaled import Infeasible, Scaled, Solution, power, unit


def solve(problem: Scaled) -> Solution:
    if len(problem.bob) < 3:
        raise Infeasible(
            None, "zero forcing needs 3 antennas or more, to null both Willie and the target"
        )
    floor, goal = problem.ordered(
        _away_from(problem.target, problem.bob),
        _away_from(problem.bob, problem.willie, problem.target),
    )
    if problem.floor_sinr > power(floor):
        raise Infeasible(power(floor), "by zero forcing within the power budget")
    share = problem.floor_sinr / power(floor) if problem.floor_sinr else 0.0
    beams = problem.ordered(unit(floor) * math.sqrt(share), unit(goal) * math.sqrt(1 - share))
    return Solution(beams, (1 - share) * power(goal))


def _away_from(channel: np.ndarray, *others: np.ndarray) -> np.ndarray:
    """The part of a channel that none of the others hears."""
    axes: list[np.ndarray] = []
    for vector in (*others, channel):
        rest = vector
        for axis in axes * 2:  # twice, so that near-parallel channels keep exact nulls
            rest = rest - axis * np.vdot(axis, rest)
        rest = rest * (power(rest) > PARALLEL * power(vector))
        axes.append(unit(rest))
    return rest
