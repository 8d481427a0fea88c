"""Beams that also meet sensing floors, where the best beams without them do not.

Each floor is one more row of the semidefinite relaxation, which then gives the bound. With several
floors its answer may have a rank above one, and a local search goes on from draws of it.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from controller.beamforming.certificate.proof import certify
from controller.beamforming.scaled import (
    WITHIN_POWER,
    Beams,
    Infeasible,
    Scaled,
    Solution,
    SolverFailure,
    gain,
    power,
)
from controller.beamforming.solvers.closed_form import outside
from controller.beamforming.solvers.refinement import local_optimum
from controller.beamforming.solvers.relaxation import Relaxed, relax, relax_one_beam
from controller.beamforming.solvers.repair import best_of, excess_of, principal_beams, random_beams

_MARGIN = 2e-5  # by which the search aims inside each limit, so that its answer needs no repair
_CLOSED_GAP = 1e-3  # in 1 + SINR
_RANDOM_STARTS = 3
_NEARLY_NULL, _NO_LIMIT = 1e-7, 1e6  # values of κ that the relaxation can take
_NONE_FOUND = "no beams were found that meet the sensing floors and the other limits together"


def two_beams(problem: Scaled, without_floors: Solution) -> Solution:
    assert problem.floors is not None
    _one_beam_relaxed(problem, problem.objective == "rate")  # a proof, if they are out of reach
    strict = replace(
        problem,
        floors=problem.floors * (1 - _MARGIN),
        floor_sinr=problem.floor_sinr * (1 + 5 * _MARGIN),
        kappa=problem.kappa * (1 - 5 * _MARGIN) or _NEARLY_NULL,
    )
    best, bound_sinr = None, without_floors.bound_sinr
    for beams in _candidates(strict, without_floors.beams, relaxed := relax(strict)):
        best = best_of(problem, [best, beams and _fitted(problem, beams)])
        reached = problem.goal_sinr(best) if best else -math.inf
        if relaxed and relaxed.bound_sinr - reached <= _CLOSED_GAP * (1 + reached) > 0:
            break
    if best is None:
        raise SolverFailure(_NONE_FOUND)
    if relaxed and relaxed.accurate:  # the margins may have cost the relaxation a little
        bound_sinr = min(bound_sinr, (1 + relaxed.bound_sinr) * (1 + _CLOSED_GAP) - 1)
    return Solution(best, bound_sinr)


def unprotected(problem: Scaled, without_floors: Solution) -> Solution:
    alone = replace(problem, willie=0 * problem.willie, error_root=0.0, listeners=())
    return two_beams(replace(alone, kappa=_NO_LIMIT), without_floors)


def one_beam(problem: Scaled, without_floors: Solution) -> Solution:
    """For embedded data. The design's own floor is then one more of the same kind."""
    relaxed, floors = _one_beam_relaxed(problem, True)
    goal, best, reached = problem.goal_channel, None, -math.inf
    starts = principal_beams(relaxed.covariances), *random_beams(relaxed.covariances, 8)
    for start in starts:
        beam = _best_single_beam(goal, floors * (1 - 1e-8), start.radar)
        if (np.abs(floors.conj() @ beam) >= 1).all() and gain(goal, beam) > reached:
            best, reached = beam, gain(goal, beam)
        if relaxed.bound_sinr - reached <= _CLOSED_GAP * (1 + relaxed.bound_sinr):
            break
    if best is None:
        raise SolverFailure(_NONE_FOUND)
    return Solution(Beams(best, 0 * best), min(relaxed.bound_sinr, without_floors.bound_sinr))


def _one_beam_relaxed(problem: Scaled, with_own_floor: bool) -> tuple[Relaxed, np.ndarray]:
    assert problem.floors is not None
    floors = problem.floors
    if with_own_floor and problem.floor_sinr:
        floors = np.vstack([floors, problem.floor_channel / problem.floor_sinr**0.5])
    if not (relaxed := relax_one_beam(problem.goal_channel, floors)):
        raise Infeasible(None, f"the sensing floors cannot be met {WITHIN_POWER}")
    return relaxed, floors


def _candidates(strict: Scaled, free: Beams, relaxed: Relaxed | None) -> Iterator[Beams | None]:
    lit = _one_beam_relaxed(strict, False)[0] if relaxed is None else relaxed
    first = principal_beams(lit.covariances)
    starts = [first, *random_beams(lit.covariances, _RANDOM_STARTS)]
    if relaxed is None:
        starts = [Beams(start.radar, free.comm) for start in starts]
    for number, start in enumerate(starts):
        yield start
        yield local_optimum(strict, start)
        if not number and relaxed and (sharper := relax(strict, relaxed.covariances)):
            yield principal_beams(sharper.covariances)


def _fitted(problem: Scaled, beams: Beams) -> Beams | None:
    """The radar beam raised to its floors, and the data beam trimmed to fit, if that will do."""
    radar, comm = beams
    radar = radar * max(1.0, (1 + 1e-10) / (problem.sensing_share(radar) + 1e-300)) ** 0.5
    if problem.kappa == 0:
        comm = outside(comm, problem.listening_rows)
    if (left := 1 - power(radar)) < 0:
        return None
    trims = [1.0, left / (power(comm) + 1e-300)]
    if problem.kappa:
        trims.append(problem.kappa / (excess_of(problem, Beams(radar, comm)) + 1e-300))
    if problem.objective == "rate" and problem.floor_sinr:
        spare = gain(problem.target, radar) / problem.floor_sinr - 1
        trims.append(max(spare, 0.0) / (gain(problem.target, comm) + 1e-300))
    fitted = Beams(radar, comm * (min(trims) * (1 - _MARGIN / 2)) ** 0.5)
    proof = certify(problem, np.array(fitted))
    return fitted if proof.within_budget and proof.covert else None


def _best_single_beam(goal: np.ndarray, floors: np.ndarray, start: np.ndarray) -> np.ndarray:
    """A local optimum of unit power, by sequential quadratic programming on the log gains."""
    from scipy.optimize import minimize

    def logs(point: np.ndarray, channels: np.ndarray) -> np.ndarray:
        return np.log(np.abs(channels.conj() @ point.view(complex)) ** 2 / (point @ point) + 1e-300)

    def slopes(point: np.ndarray, channels: np.ndarray) -> np.ndarray:
        heard = channels @ point.view(complex).conj() + 1e-150
        return (2 * channels / heard[:, None]).view(float) - 2 * point / (point @ point)

    found = minimize(
        lambda point: -logs(point, goal[None])[0],
        (start / np.linalg.norm(start)).view(float),
        jac=lambda point: -slopes(point, goal[None])[0],
        constraints={"type": "ineq", "fun": logs, "jac": slopes, "args": (floors,)},
        method="SLSQP",
        options={"maxiter": 60, "ftol": 1e-10},
    )
    return found.x.view(complex) / np.linalg.norm(found.x)
