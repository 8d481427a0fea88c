"""Newton's method on the beams themselves, for all bands at once and from any earlier answer.

The program and its conditions are in `conditions`. What comes out is only a candidate: the
certificate judges the beams, and `dual_bound` says how far they may be from the best.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from controller.beamforming.conditions import (
    BudgetAt,
    ConeAt,
    Point,
    cones_of,
    program_of,
)
from controller.beamforming.joint_bound import outer
from controller.beamforming.newton_step import step_from
from controller.beamforming.scaled import Stack

_MAX_STEPS = 40  # about 8 are needed from a guess, and 2 from the last cycle's answer
_MAX_ENTRIES = 500_000  # of the slopes of the bands taken at once: 8 MB an array
# μ at the first step. A large one blurs which constraints bind, as suits a guess.
_FIRST_MU_COLD, _FIRST_MU_WARM = 0.02, 1e-3
# A bold search's caution starts low, and is steered so that its steps stray this far from the
# listeners' constraints. After so many steps it is wholly cautious, so that it settles.
_FIRST_CAUTION, _STRAY, _BOLD_STEPS = 0.003, 0.015, 30
_HOPELESS_PRICE = 1e12  # prices grow without end where the floor is out of reach


class Effort(NamedTuple):
    tolerance: float  # on the conditions, each over the size of its terms
    warm: bool  # whether the start is an earlier answer, rather than a guess
    bold: bool = False  # for where the relaxation is not tight
    glance: bool = False  # one step, which only the certificate and the bound then judge


def first_guess(stack: Stack, beams: np.ndarray | None = None) -> Point:
    """A point with no history, at the given beams or at a guess of them.

    The guess gives half of the power to a radar beam that lights the target and all whom it can
    cover. Its data beam is the best for Bob if each leak is a cost, taken over its allowance.
    """
    bands, antennas = stack.bob.shape
    cones = cones_of(stack)
    if beams is None:
        radar = aim = _unit(stack.target)
        for h in (_unit(cone.spread[..., -1]) for cone in cones if cone.rows == 1):
            radar = radar + h * np.exp(1j * np.angle(np.vecdot(h, aim)))[:, None] * stack.cover**0.5
        radar = _unit(radar) * 0.5**0.5
    else:
        radar = beams[:, 0]
    eta = np.empty((bands, cones[-1].etas.stop))
    costs = np.eye(antennas) + outer(_unit(stack.target)) * stack.floor_sinr * (
        stack.objective == "rate"
    )
    for cone in cones:
        cover = np.abs(np.vecdot(cone.spread[..., -1], radar)) ** 2 * (cone.rows == 1)
        allowed = 1 + stack.cover * cover[:, None] / 2
        eta[:, cone.etas] = allowed / 2
        costs = costs + cone.spread @ cone.spread.conj().mT / (stack.kappa * allowed[..., None])
    if beams is None:
        comm = np.linalg.solve(costs, stack.bob[..., None])[..., 0]
        comm /= np.sqrt(2 * np.abs(np.vecdot(comm, stack.bob)) + 1e-300)[:, None]
        beams = np.stack([radar, comm], axis=1)
    duals = tuple(np.zeros((bands, *cone.layout.identity.shape), complex) for cone in cones)
    return Point(beams, eta, np.full((bands, 2), 0.3), duals)


@np.errstate(all="ignore")  # a band that diverges is just left unsettled
def search(stack: Stack, start: Point, effort: Effort) -> tuple[Point, np.ndarray]:
    """Where the conditions hold, and in which bands.

    The others have their last point, or their start if they diverged.
    """
    count, antennas = stack.bob.shape
    found, settled = start.take(np.arange(count)), np.zeros(count, bool)
    at_once = max(1, _MAX_ENTRIES // (4 * antennas * sum(dual[0].size for dual in start.duals)))
    for first in range(0, count, at_once):
        bands = np.arange(first, min(count, first + at_once))
        part = (stack, start) if at_once >= count else (stack.take(bands), start.take(bands))
        for done, point, holds in _settling(*part, effort):
            found.put(bands[done], point)
            settled[bands[done]] = holds
    return found, settled


def _settling(
    stack: Stack, point: Point, effort: Effort
) -> Iterator[tuple[np.ndarray, Point, np.ndarray]]:
    """Bands as they finish, their points, and whether they settled. The rest go on alone."""
    tolerance, warm, bold, glance = effort
    bands, (budget, cones) = np.arange(len(stack.bob)), program_of(stack)
    # It aims inside κ, so that what the tolerance leaves is still covert.
    weights = np.array([stack.cover, -1 / (stack.kappa * (1 - 2 * tolerance))])
    # Each eigenvalue of each constraint widens the gap to the bound by μ.
    last_mu = 2 * tolerance / (2 + sum(len(cone.layout.corner) for cone in cones))
    mu = np.full((len(bands), 1), max(last_mu, _FIRST_MU_WARM if warm else _FIRST_MU_COLD))
    moved = np.full(
        len(bands), 0.01 if warm else 1.0
    )  # the last step's size, which sets the damping
    caution, bold_steps = np.full((len(bands), 1), _FIRST_CAUTION), _BOLD_STEPS * bold
    last_step = bold_steps + _MAX_STEPS
    with suppress(np.linalg.LinAlgError):
        for step in range(last_step + 1):
            at_budget = BudgetAt(budget, point.beams, point.prices, mu)
            at_cones = [
                ConeAt(cone, weights, point.beams, point.eta, dual, at_budget.cost, mu)
                for cone, dual in zip(cones, point.duals, strict=True)
            ]
            if glance:
                point, moved = step_from(point, budget, weights, at_budget, at_cones, moved, None)
                if np.isfinite(moved).all():
                    yield bands, _with_positive_multipliers(point), np.zeros(len(bands), bool)
                return
            done = (moved < (10 * tolerance if step else 0)) & (mu[:, 0] <= last_mu)
            if done.any():
                done &= at_budget.residual() < tolerance
                for at in at_cones:
                    done &= at.residual() < tolerance
            holds, done = done, done | (step == last_step)
            if done.any():
                duals = tuple(at.dual() for at in at_cones)
                answer = Point(point.beams, point.eta, np.maximum(point.prices, 0), duals)
                yield bands[done], answer.take(done), holds[done]
                if done.all():
                    return
            if 0 < step < bold_steps:
                strayed = np.max([at.residual() for at in at_cones], axis=0)[:, None]
                caution = np.clip(caution * np.clip(strayed / _STRAY, 0.3, 10), 1e-4, 1)
            share = caution if step < bold_steps else None
            point, moved = step_from(point, budget, weights, at_budget, at_cones, moved, share)
            # μ follows the steps down, but falls also while they creep along a valley.
            mu = np.maximum(np.clip(moved[:, None] / 10, mu / 5, mu * 0.8), last_mu)
            going = ~done & np.isfinite(moved) & (point.prices[:, 0] < _HOPELESS_PRICE)
            if not going.all():
                if not going.any():
                    return
                stack, point = stack.take(going), point.take(going)
                bands, mu, moved, caution = bands[going], mu[going], moved[going], caution[going]
                budget, cones = program_of(stack)


def _with_positive_multipliers(point: Point) -> Point:
    """The bound holds only for such, and a step's need not be."""
    duals = tuple(
        (axes * np.maximum(values, 0)[:, None]) @ axes.conj().mT
        for values, axes in map(np.linalg.eigh, point.duals)
    )
    return Point(point.beams, point.eta, np.maximum(point.prices, 0), duals)


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.sqrt(np.vecdot(vectors, vectors).real + 1e-300)[:, None]
