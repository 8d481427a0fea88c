"""The best covert beams: in closed form for the perfect criterion, else by Newton or an SDP."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from controller.beamforming.scaled import (
    WHILE_COVERT,
    Beams,
    Infeasible,
    Scaled,
    Solution,
    SolverFailure,
    floor_between,
    lifted,
)
from controller.beamforming.solvers import closed_form
from controller.beamforming.solvers.refinement import by_newton, refine
from controller.beamforming.solvers.relaxation import relax
from controller.beamforming.solvers.repair import (
    best_of,
    excess_of,
    principal_beams,
    random_beams,
    repair,
)

CLOSED_GAP = 3e-5  # in 1 + SINR, which is 4e-5 bit
_RANDOM_STARTS = 6
_SMALL = 3  # up to this many dimensions, the SDP is quicker than Newton's method from no start


def solve(problem: Scaled) -> Solution:
    if problem.kappa == 0:
        return closed_form.perfect(problem)
    try:
        free = closed_form.unprotected(problem)
    except Infeasible:
        if problem.objective == "mi":
            _beams_for_bobs_floor(problem)  # raises with the highest floor that is also covert
        raise
    if excess_of(problem, free.beams) <= problem.kappa:
        return free
    basis, small = problem.reduced()
    beams, bound_sinr = _search(small, free.bound_sinr)
    return Solution(lifted(basis, beams), bound_sinr)


def _search(problem: Scaled, bound_sinr: float) -> Solution:
    """Tries ever dearer ways until the gap to the bound closes. The first nearly always does."""
    best = None
    for candidate, bound in _candidates(problem, bound_sinr):
        best = best_of(problem, [best, candidate])
        # A later bound comes from a better scaled program, so it replaces an earlier one.
        bound_sinr = bound_sinr if bound is None else bound
        if best and abs(bound_sinr - problem.goal_sinr(best)) <= CLOSED_GAP * (1 + bound_sinr):
            break
    if best is None:
        raise SolverFailure("the relaxation allows the floor, but no beams that meet it were found")
    return Solution(best, bound_sinr)


def _candidates(problem: Scaled, free_sinr: float) -> Iterator[tuple[Beams | None, float | None]]:
    """Feasible beams, each with a new bound where one is known."""
    if len(problem.bob) > _SMALL or problem.listeners:
        beams, bound_sinr = by_newton(problem)
        yield beams, min(bound_sinr, free_sinr)
        if beams is None and problem.objective == "mi":
            with suppress(SolverFailure):  # a proof of infeasibility costs far less than this SDP
                yield _beams_for_bobs_floor(problem), None
    relaxed = relax(problem)
    if relaxed:
        start = principal_beams(relaxed.covariances)
        yield repair(problem, start), relaxed.bound_sinr if relaxed.accurate else None
        covariances = relaxed.covariances
    else:
        start = _feasible_start(problem)
        yield start, None
        covariances = np.array([np.outer(beam, beam.conj()) for beam in start])

    if sharper := relax(problem, covariances):
        covariances = sharper.covariances
        start = principal_beams(covariances)
        yield repair(problem, start), sharper.bound_sinr
    yield refine(problem, start), None
    for start in random_beams(covariances, _RANDOM_STARTS):
        repaired = None if problem.listeners else repair(problem, start)
        yield refine(problem, repaired or start), None
    start = _feasible_start(problem)
    yield best_of(problem, [start, refine(problem, start)]), None


def _feasible_start(problem: Scaled) -> Beams:
    if problem.objective == "mi":
        return _beams_for_bobs_floor(problem)
    free = closed_form.unprotected(problem).beams
    return repair(problem, free) or Beams(free.radar, 0 * free.comm)


def _beams_for_bobs_floor(problem: Scaled) -> Beams:
    """Covert beams that meet Bob's floor, from the most that he can get with no radar floor."""
    for_bob = replace(problem, objective="rate", floor_sinr=0.0)
    beams, bound_sinr = solve(for_bob)
    highest_sinr = for_bob.goal_sinr(beams)
    if problem.floor_sinr > max(bound_sinr, highest_sinr):
        raise Infeasible(highest_sinr, WHILE_COVERT)
    if problem.floor_sinr > highest_sinr:
        raise floor_between(highest_sinr, bound_sinr)
    return beams
