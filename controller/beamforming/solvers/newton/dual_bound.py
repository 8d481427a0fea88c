"""A bound that no beams can pass, from any multipliers. It is tight where they are the best."""

import numpy as np

from controller.beamforming.scaled import Stack
from controller.beamforming.solvers.newton.conditions import COST, FLOOR, Point, program_of

# The power's price is raised by each of these shares, and the least of the bounds is kept.
_RAISES = np.concatenate([[0], np.geomspace(1e-7, 1, 29)])


def dual_bound(stack: Stack, point: Point) -> np.ndarray:
    """(B,) bounds on the goal's SINR, for prices λ_P, λ_F ≥ 0 and duals Z ⪰ 0.

    Adding up the constraints at those prices gives, for any feasible beams,

        w_floorᴴ(A_floor + λ_P·I)w_floor + w_goalᴴ(A_goal + λ_P·I)w_goal ≤ |gᴴw_floor|² + θ,

    with A_floor = ggᴴ − λ_F·ffᴴ and A_goal = λ_F·γ·ffᴴ, the radar's less cover·Y and the data's
    plus Y/κ, Y = Σ EZEᴴ, and θ = λ_P − λ_F·γ + Σ tr Z's corner. If λ_P makes both matrices
    positive, Cauchy-Schwarz gives SINR ≤ max(θ, 1)·gᴴ(A_goal + λ_P·I)⁻¹g.
    """
    budget, cones = program_of(stack)
    goal, floor_price = budget.goal, point.prices[:, 1]
    share = stack.floor_sinr / budget.gamma  # under 1 where the search raised a floor of nothing
    matrices = budget.forms[:, COST] - floor_price[:, None, None, None] * budget.forms[:, FLOOR]
    matrices[:, goal] *= share[:, None, None]
    theta = -floor_price * share
    for cone, dual in zip(cones, point.duals, strict=True):
        places, spread, diagonal = cone.diagonal, cone.spread, dual.diagonal(0, 1, 2).real
        if len(places.errors):
            # η drops out only if each antenna's error weighs no more in Z than its estimate.
            fits = np.minimum(1, diagonal[:, -cone.rows :] / (diagonal @ places.errors.T + 1e-300))
            spread = spread * (np.sqrt(np.abs(fits)) @ places.errors + places.corner)[:, None]
        heard = spread @ dual @ spread.conj().mT
        matrices[:, 0] -= stack.cover * heard
        matrices[:, 1] += heard / stack.kappa
        theta += diagonal @ places.corner
    values, axes = np.linalg.eigh(matrices)
    least = np.maximum(point.prices[:, 0], -values[..., 0].min(axis=1))[:, None]
    power_prices = (
        least + _RAISES * np.maximum(least, 1) + 1e-15 * np.abs(values).max((1, 2))[:, None]
    )
    parts = np.abs(np.vecmat(stack.goal_channel, axes[:, goal])) ** 2
    reach = (parts[:, None] / (values[:, goal, None] + power_prices[..., None])).sum(axis=2)
    return (np.maximum(1, theta[:, None] + power_prices) * reach).min(axis=1)
