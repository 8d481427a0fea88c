"""The paper's zero-forcing design: no beam reaches a receiver that it is not meant for."""

import math

from controller.beamforming.scaled import Infeasible, Scaled, Solution, power, unit
from controller.beamforming.solvers.closed_form import outside, shortage


def solve(problem: Scaled) -> Solution:
    rows = problem.listening_rows
    if len(rows) > 1 and (short := shortage(len(problem.bob), len(rows), also_target=True)):
        raise Infeasible(None, short)
    if len(problem.bob) < 3:
        raise Infeasible(
            None, "zero forcing needs 3 antennas or more, to null both Willie and the target"
        )
    floor, goal = problem.ordered(
        outside(problem.target, [problem.bob]), outside(problem.bob, [*rows, problem.target])
    )
    if problem.floor_sinr > power(floor):
        raise Infeasible(power(floor), "by zero forcing within the power budget")
    share = problem.floor_sinr / power(floor) if problem.floor_sinr else 0.0
    beams = problem.ordered(unit(floor) * math.sqrt(share), unit(goal) * math.sqrt(1 - share))
    return Solution(beams, (1 - share) * power(goal))
