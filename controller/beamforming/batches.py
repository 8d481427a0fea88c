"""Many problems of one kind, solved together as accurately as `solve` does each."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from controller.beamforming.certificate.worst_case import stack_excesses
from controller.beamforming.designs import DESIGNS
from controller.beamforming.problem.result import Result
from controller.beamforming.problem.single import Problem
from controller.beamforming.scaled import (
    BITS_PER_LOG2,
    Beams,
    Scaled,
    ScaledListener,
    Solution,
    Stack,
    lifted,
)
from controller.beamforming.solvers import closed_form, optimal
from controller.beamforming.solvers.newton.candidate import solve_exactly
from controller.beamforming.solving import certified

_AT_THE_LIMIT = 0.9999


def solve_together(problems: Sequence[Problem]) -> list[Result | None]:
    """They may differ only in their channels. None stands for one that `solve` must take alone."""
    results: list[Result | None] = [None] * len(problems)
    if not problems or not _suits(problems[0]):
        return results
    bases, reduced = zip(*(problem._scaled.reduced() for problem in problems), strict=True)
    if len({len(each.bob) for each in reduced}) > 1:
        return results
    with suppress(np.linalg.LinAlgError):
        for place, (beams, bound_sinr) in _best(_stacked(reduced)).items():
            result = certified(problems[place], Solution(lifted(bases[place], beams), bound_sinr))
            results[place] = result if result.status == "optimal" else None
    return results


def _suits(problem: Problem) -> bool:
    scaled = problem._scaled
    has_data = scaled.objective == "rate" or scaled.floor_sinr > 0
    # With no cover many radar beams are equally good, and each method picks another of them.
    is_unique = scaled.cover > 0 or scaled.objective == "mi"
    is_plain = scaled.floors is None and scaled.kappa > 0 and has_data and is_unique
    return DESIGNS[problem.method].solve is optimal.solve and is_plain


def _stacked(problems: Sequence[Scaled]) -> Stack:
    listeners = tuple(
        ScaledListener(
            np.array([one.h for one in each]),
            None if each[0].roots is None else np.array([one.roots for one in each]),
        )
        for each in zip(*(problem.everyone for problem in problems), strict=True)
    )
    target, bob = (np.array(h) for h in zip(*((p.target, p.bob) for p in problems), strict=True))
    return replace(problems[0].stacked(), target=target, bob=bob, listeners=listeners)


def _best(stack: Stack) -> dict[int, Solution]:
    """By place: beams that ignore the listeners yet are covert, or else Newton's, if sure."""
    free, free_sinr, highest_sinr = closed_form.two_user_optimum(stack, null_willie=False)
    beams, feasible = np.stack(free, axis=1), stack.floor_sinr <= highest_sinr
    done = feasible & (stack_excesses(stack, beams).max(axis=1) <= stack.kappa)
    bound_sinr = np.array(free_sinr)
    if len(rest := np.flatnonzero(feasible & ~done)):
        beams[rest], *bits = solve_exactly(stack.take(rest))
        reached, bound = 2 ** (np.array(bits) / BITS_PER_LOG2[stack.objective]) - 1
        bound_sinr[rest] = bound = np.minimum(bound, bound_sinr[rest])
        closed = np.abs(bound - reached) <= optimal.CLOSED_GAP * (1 + bound)
        # Where covertness costs almost nothing, Newton's method stops short of its limit.
        excesses = stack_excesses(stack.take(rest), beams[rest]).max(axis=1)
        done[rest] = closed & (excesses >= _AT_THE_LIMIT * stack.kappa)
    places = np.flatnonzero(done).tolist()
    return {n: Solution(Beams(*beams[n]), float(bound_sinr[n])) for n in places}
