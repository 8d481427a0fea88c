"""One damped Newton step on the conditions in `conditions`."""

import numpy as np

from controller.beamforming.solvers.newton import conditions

_DAMPING = 0.3  # of the power's price, after a long step; it fades as the steps shrink
_PINNED = 1e3  # squared, the stiffness of gᴴw_goal, where the cost has about 1
_LIGHT_RAISE = 1.5  # the least under light damping, over what mirrors the system's curvature
_LONGEST = 0.7  # as a share of each beam and of τ, so that neither can pass through zero


def step_from(
    point: conditions.Point,
    budget: conditions.Budget,
    weights: np.ndarray,
    at_budget: conditions.BudgetAt,
    at_cones: list[conditions.ConeAt],
    last_size: np.ndarray,
    damping_share: np.ndarray | None,
) -> tuple[conditions.Point, np.ndarray]:
    """Solves (∇²Lagrangian + Σ JKJᵀ)·d = Σ J·pull − ∇cost, and moves along d.

    Also gives the step's size (B,): the square of the beams' change, weighted by what it costs.
    With a `damping_share` (B, 1), only that share of a beam's negative curvature is made up
    for, and the constraints are trusted with the rest. Where the relaxation is not tight, other
    steps creep along a curved valley.
    """
    beams = point.beams
    bands, _, antennas = beams.shape
    half, tau = 2 * antennas, 4 * antennas
    unknowns = tau + 1 + point.eta.shape[1]
    gradient, own = at_budget.linear(unknowns)
    heards, linears = zip(*(at.linear(unknowns) for at in at_cones), strict=True)
    right, system = np.matvec(own.slopes, own.pull) - gradient, own.stiff_slopes @ own.slopes.mT
    for linear in linears:
        right += np.matvec(linear.slopes, linear.pull)
        system += linear.stiff_slopes @ linear.slopes.mT

    factors = np.concatenate([np.ones((bands, 1)), -at_budget.prices], axis=1) / at_budget.cost
    price = -factors[:, 1:2]  # of the power
    curvature = (factors[:, None] @ budget.forms.reshape(bands, 3, -1)).reshape(*beams.shape, -1)
    curvature -= sum(heards[1:], heards[0])[:, None] * weights[:, None, None]
    blocks = 2 * conditions.real_rows(curvature.mT).view(float) + _gauges(budget, beams, price)
    system[:, :half, :half] += blocks[:, 0]
    system[:, half:tau, half:tau] += blocks[:, 1]
    # At a global optimum each beam's curvature is positive or just singular. Elsewhere it is raised
    # until its least eigenvalue is mirrored, which keeps the steps from heading for a saddle.
    least = np.minimum(np.linalg.eigvalsh(curvature)[..., 0], 0)
    if damping_share is not None:
        needed = _LIGHT_RAISE * _least_along_constraints(system, tau)[:, None]
        least = np.minimum(damping_share * least, np.maximum(least, needed))
    raised = _DAMPING * np.sqrt(np.minimum(1, last_size))[:, None] * price - 2 * least
    diagonal = system.reshape(bands, -1)[:, :: unknowns + 1]
    diagonal[:, :tau] += 2 * raised.repeat(half, axis=1)
    diagonal *= 1 + 1e-14  # never exactly singular
    step = np.linalg.solve(system, right[..., None])[..., 0]

    change = step[:, :tau].view(complex).reshape(beams.shape)
    squares = np.vecdot(change, change).real
    bent = np.abs(np.vecdot(change, np.matvec(curvature, change)).real + raised * squares)
    stride = np.sqrt((squares / np.vecdot(beams, beams).real).max(axis=1, keepdims=True))
    growth = step[:, tau, None]
    length = np.minimum(1, _LONGEST / np.maximum(stride, np.maximum(-growth, growth / 3)))
    scale = 1 + length * growth
    prices = at_budget.unscaled(own.pull - np.vecmat(step, own.stiff_slopes))
    duals = []
    for at, linear, dual in zip(at_cones, linears, point.duals, strict=True):
        aim = at.unscaled(linear.pull - np.vecmat(step, linear.stiff_slopes))
        duals.append(dual + length[..., None] * (aim - dual))
    moved = conditions.Point(
        (beams + length[..., None] * change) / np.sqrt(scale)[..., None],
        (point.eta + length * step[:, tau + 1 :]) / scale,
        point.prices + length * (prices - point.prices),
        tuple(duals),
    )
    return moved, (bent + price * squares).sum(axis=1)


def _least_along_constraints(system: np.ndarray, tau: int) -> np.ndarray:
    """(B,): the beams' least curvature if negative, with τ and η following them at their best."""
    link = system[:, tau:, :tau]
    reduced = system[:, :tau, :tau] - link.mT @ np.linalg.solve(system[:, tau:, tau:], link)
    return np.minimum(np.linalg.eigvalsh(reduced)[:, 0], 0) / 2


def _gauges(budget: conditions.Budget, beams: np.ndarray, price: np.ndarray) -> np.ndarray:
    """(B, 2, 2N, 2N): stiffness for what nothing else fixes: gᴴw_goal and w_floor's phase."""
    goal, floor = beams[:, budget.goal], beams[:, budget.floor]
    directions = np.zeros((len(beams), 2, 2, beams.shape[2]), complex)
    heard = np.vecdot(budget.goal_channel, goal)[:, None]
    directions[:, budget.goal] = conditions.real_rows(
        (budget.goal_channel * (_PINNED / heard))[:, None]
    )
    power = np.vecdot(floor, floor).real[:, None]
    directions[:, budget.floor, 0] = 1j * np.sqrt(2 * price / power) * floor
    return directions.view(float).mT @ directions.view(float)
