"""Newton's method on the beams themselves, for all bands at once and from any earlier answer.

The program and its conditions are in `conditions`. What comes out is only a candidate: the
certificate judges the beams, and `dual_bound` says how far they may be from the best.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from controller.beamforming.certificate.joint_bound import outer
from controller.beamforming.scaled import Stack
from controller.beamforming.solvers.newton.conditions import BudgetAt, ConeAt, Point, program_of
from controller.beamforming.solvers.newton.step import step_from

_MAX_STEPS = 40  # about 8 are needed from a guess, and 2 from the last cycle's answer
_MAX_ENTRIES = 500_000  # of the slopes of the bands taken at once: 8 MB an array
# μ at the first step. A large one blurs which constraints bind, as suits a guess.
_FIRST_MU_COLD, _FIRST_MU_WARM = 0.02, 1e-3
_FIRST_SIZE_COLD, _FIRST_SIZE_WARM = 1.0, 0.01  # stands in for the last step's, to set the damping
# A lightly damped search starts with this share of the full damping, and steers it so that its
# steps stray this far from the listeners' constraints. After so many steps it is fully damped.
_FIRST_SHARE, _STRAY, _LIGHT_STEPS = 0.003, 0.015, 30
# Tolerances on the conditions. The first costs about 0.01 bit, and the last about 0.00001.
QUICK, CAREFUL, EXACT = 3e-3, 1e-4, 1e-6
_HOPELESS_PRICE = 1e12  # prices grow without end where the floor is out of reach


class Effort(NamedTuple):
    tolerance: float  # on the conditions, each over the size of its terms
    warm: bool  # whether the start is an earlier answer, rather than a guess
    lightly_damped: bool = False  # for where the relaxation is not tight
    single_step: bool = False  # which only the certificate and the bound then judge


FROM_A_GUESS = Effort(QUICK, warm=False)
LIGHTLY_DAMPED = Effort(QUICK, warm=True, lightly_damped=True)


def first_guess(stack: Stack, beams: np.ndarray | None = None) -> Point:
    """A point with no history, at the given beams or at a guess of them.

    The guess gives half of the power to a radar beam that lights the target and all whom it can
    cover. Its data beam is the best for Bob if each leak is a cost, taken over its allowance.
    """
    bands, antennas = stack.bob.shape
    cones = program_of(stack)[1]
    if beams is None:
        radar = aim = _unit(stack.target)
        for h in (_unit(cone.spread[..., -1]) for cone in cones if cone.rows == 1):
            radar = radar + h * np.exp(1j * np.angle(np.vecdot(h, aim)))[:, None] * stack.cover**0.5
        radar = _unit(radar) * 0.5**0.5
    else:
        radar = beams[:, 0]
    eta = np.empty((bands, cones[-1].etas.stop))
    echo_cost = stack.floor_sinr if stack.objective == "rate" else 0.0
    costs = np.eye(antennas) + echo_cost * outer(_unit(stack.target))
    for cone in cones:
        cover = np.abs(np.vecdot(cone.spread[..., -1], radar)) ** 2 * (cone.rows == 1)
        allowed = 1 + stack.cover * cover[:, None] / 2
        eta[:, cone.etas] = allowed / 2
        costs = costs + cone.spread @ cone.spread.conj().mT / (stack.kappa * allowed[..., None])
    if beams is None:
        comm = np.linalg.solve(costs, stack.bob[..., None])[..., 0]
        comm /= np.sqrt(2 * np.abs(np.vecdot(comm, stack.bob)) + 1e-300)[:, None]
        beams = np.stack([radar, comm], axis=1)
    duals = tuple(np.zeros((bands, *cone.diagonal.identity.shape), complex) for cone in cones)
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
    tolerance, warm, lightly_damped, single_step = effort
    bands, (budget, cones) = np.arange(len(stack.bob)), program_of(stack)
    # It aims inside κ, so that what the tolerance leaves is still covert.
    weights = np.array([stack.cover, -1 / (stack.kappa * (1 - 2 * tolerance))])
    # Each eigenvalue of each constraint widens the gap to the bound by μ.
    last_mu = 2 * tolerance / (2 + sum(len(cone.diagonal.corner) for cone in cones))
    mu = np.full((len(bands), 1), max(last_mu, _FIRST_MU_WARM if warm else _FIRST_MU_COLD))
    size = np.full(len(bands), _FIRST_SIZE_WARM if warm else _FIRST_SIZE_COLD)
    share, light_steps = np.full((len(bands), 1), _FIRST_SHARE), _LIGHT_STEPS * lightly_damped
    last_step = light_steps + _MAX_STEPS
    with suppress(np.linalg.LinAlgError):
        for step in range(last_step + 1):
            at_budget = BudgetAt(budget, point.beams, point.prices, mu)
            at_cones = [
                ConeAt(cone, weights, point.beams, point.eta, dual, at_budget.cost, mu)
                for cone, dual in zip(cones, point.duals, strict=True)
            ]
            if single_step:
                point, size = step_from(point, budget, weights, at_budget, at_cones, size, None)
                if np.isfinite(size).all():
                    yield bands, _with_positive_multipliers(point), np.zeros(len(bands), bool)
                return
            at_rest = (size < (10 * tolerance if step else 0)) & (mu[:, 0] <= last_mu)
            settled = at_rest
            if at_rest.any():
                settled = at_rest & (_worst_residual([at_budget, *at_cones]) < tolerance)
            if (done := settled | (step == last_step)).any():
                duals = tuple(at.dual() for at in at_cones)
                answer = Point(point.beams, point.eta, np.maximum(point.prices, 0), duals)
                yield bands[done], answer.take(done), settled[done]
                if done.all():
                    return
            if 0 < step < light_steps:
                strayed = _worst_residual(at_cones)[:, None] / _STRAY
                share = np.clip(share * np.clip(strayed, 0.3, 10), 1e-4, 1)
            damping = share if step < light_steps else None
            point, size = step_from(point, budget, weights, at_budget, at_cones, size, damping)
            # μ follows the steps down, but falls also while they creep along a valley.
            mu = np.maximum(np.clip(size[:, None] / 10, mu / 5, mu * 0.8), last_mu)
            going = ~done & np.isfinite(size) & (point.prices[:, 0] < _HOPELESS_PRICE)
            if not going.any():
                return
            if not going.all():
                stack, point = stack.take(going), point.take(going)
                bands, mu, size, share = bands[going], mu[going], size[going], share[going]
                budget, cones = program_of(stack)


def _worst_residual(constraints: Sequence[BudgetAt | ConeAt]) -> np.ndarray:
    return np.max([at.residual() for at in constraints], axis=0)


def _with_positive_multipliers(point: Point) -> Point:
    """The bound holds only for such, and a step's need not be."""
    duals = tuple(
        (axes * np.maximum(values, 0)[:, None]) @ axes.conj().mT
        for values, axes in map(np.linalg.eigh, point.duals)
    )
    return Point(point.beams, point.eta, np.maximum(point.prices, 0), duals)


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.sqrt(np.vecdot(vectors, vectors).real + 1e-300)[:, None]
