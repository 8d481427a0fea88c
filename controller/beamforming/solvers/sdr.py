"""The paper's Algorithms 1 (perfect) and 2 (robust): bisection, by CVXPY and SCS."""

import signal
import warnings
from typing import Any

import numpy as np

from controller.beamforming.scaled import Scaled, Solution, SolverFailure, lifted, power
from controller.beamforming.solvers import optimal
from controller.beamforming.solvers.repair import best_of, principal_beams, random_beams, repair

_ACCURACY = 1e-3  # the paper's ζ, as a share of 1 + SINR
_RANDOMISATIONS = 100
_RANK_ONE = 1e-6
# Past this size the full matrices take minutes, so the search runs in the channels' span.
_MAX_FULL_ANTENNAS = 16
_SCS_INTERRUPTED = -5
# Steps at the edge of feasibility run to this limit. SCS's own, 100,000, takes about four times as
# long and moves the result by under 0.002 bit.
_SCS_OPTIONS = {"max_iters": 5000}


def solve(problem: Scaled) -> Solution:
    # SCS misjudges steps near the edge, so the bound and any infeasibility are proved elsewhere.
    bound_sinr = optimal.solve(problem).bound_sinr
    basis = None
    if len(problem.bob) > _MAX_FULL_ANTENNAS:
        basis, problem = problem.reduced()
    steps = _bisect(problem)
    best = best_of(problem, (repair(problem, principal_beams(step)) for step in steps))
    if steps and (best is None or not _is_rank_one(steps[-1])):
        drawn = (repair(problem, beams) for beams in random_beams(steps[-1], _RANDOMISATIONS))
        best = best_of(problem, [best, *drawn])
    if best is None:
        raise SolverFailure("SCS gave no beams that pass the certificate; try method optimal")
    return Solution(lifted(basis, best), bound_sinr)


def _is_rank_one(covariances: np.ndarray) -> bool:
    values = np.abs(np.linalg.eigvalsh(covariances))
    return bool((values[:, :-1].sum(axis=1) <= _RANK_ONE * values[:, -1]).all())


def _bisect(problem: Scaled) -> list[np.ndarray]:
    """(W_radar, W_comm) of each step that SCS called solvable, the best last."""
    program, level, covariances = _feasibility_program(problem)
    low, high = 0.0, max(power(problem.goal_channel), 2 * _ACCURACY)
    steps = []
    while high - low >= _ACCURACY * (1 + low):
        level.value = middle = (low + high) / 2
        if _is_solvable(program):
            steps.append(np.array([matrix.value for matrix in covariances], complex))
            low = middle
        else:
            high = middle
    level.value = 0.0
    if not steps and _is_solvable(program):
        steps.append(np.array([matrix.value for matrix in covariances], complex))
    return steps


def _is_solvable(program: Any) -> bool:
    import cvxpy as cp

    data, chain, inverse = program.get_problem_data(cp.SCS, solver_opts={})
    answer = chain.solve_via_data(program, data, warm_start=False, solver_opts=dict(_SCS_OPTIONS))
    if answer["info"]["status_val"] == _SCS_INTERRUPTED:
        signal.raise_signal(signal.SIGINT)  # SCS takes Ctrl-C for itself
        raise SolverFailure("it was interrupted")
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            program.unpack_results(answer, chain, inverse)
    except cp.SolverError:
        return False
    return bool(program.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE))


def _feasibility_program(problem: Scaled) -> tuple[Any, Any, Any]:
    """Built once, with the goal's SINR as a parameter."""
    import cvxpy as cp

    size = len(problem.bob)
    radar, comm = (cp.Variable((size, size), hermitian=size > 1) for _ in range(2))
    floor, goal = (radar, comm) if problem.objective == "rate" else (comm, radar)
    level = cp.Parameter(nonneg=True)

    def real(value: Any) -> Any:
        return cp.real(value) if value.is_complex() else value

    def heard(channel: np.ndarray, matrix: Any) -> Any:
        return real(channel.conj() @ matrix @ channel)

    def holds_on_error_set(matrix: Any, constant: float) -> Any:
        """hᴴ·matrix·h + constant ≥ 0 for every h in the set, by the S-lemma."""
        if not problem.has_error:
            return heard(problem.willie, matrix) + constant >= 0
        spread = np.hstack([problem.root_matrix(), problem.willie[:, None]])
        corner = np.diag([0.0] * size + [1.0])
        multiplier = cp.Variable(nonneg=True) * (np.eye(size + 1) - 2 * corner)
        return spread.conj().T @ matrix @ spread + multiplier + constant * corner >> 0

    at_floor, at_goal = problem.floor_channel, problem.goal_channel
    constraints = [
        heard(at_goal, goal) >= level * (heard(at_goal, floor) + 1),
        heard(at_floor, floor) >= problem.floor_sinr * (heard(at_floor, goal) + 1),
        real(cp.trace(radar + comm)) <= 1,
        radar >> 0,
        comm >> 0,
    ]
    if problem.kappa == 0:
        constraints.append(heard(problem.willie, comm) == 0)
    else:
        # The paper bounds λ1/λ0 on both sides. The lower bound never binds, as λ1 ≥ λ0.
        cover, below = problem.cover * radar, problem.kappa / (1 + problem.kappa)
        constraints.append(holds_on_error_set(problem.kappa * cover - comm, problem.kappa))
        constraints.append(holds_on_error_set(below * cover + comm, below))
    return cp.Problem(cp.Minimize(0), constraints), level, (radar, comm)
