"""Local search over the two beams, for large problems and where the relaxation is not tight."""

import math
from functools import lru_cache

import numpy as np

from controller.beamforming.certificate.worst_case import worst_excess
from controller.beamforming.scaled import BITS_PER_LOG2, Beams, Scaled
from controller.beamforming.solvers.newton.candidate import solve_exactly
from controller.beamforming.solvers.repair import repair

_MARGIN = 1e-7  # lands just inside the constraints, so that the repair has little to do


def by_newton(problem: Scaled, start: Beams | None = None) -> tuple[Beams | None, float]:
    """A feasible local optimum or None, and a bound on the goal's SINR."""
    guess = None if start is None else np.array(start, complex)[None]
    beams, reached_bits, bound_bits = solve_exactly(problem.stacked(), guess)
    best = Beams(*beams[0]) if reached_bits[0] > -math.inf else None
    return best, 2 ** float(bound_bits[0] / BITS_PER_LOG2[problem.objective]) - 1


def refine(problem: Scaled, start: Beams) -> Beams | None:
    """A feasible local optimum, by sequential quadratic programming on the exact worst case."""
    if problem.listeners:  # several antennas have no one worst channel to follow
        return by_newton(problem, start)[0]
    found = local_optimum(problem, start)
    return found and repair(problem, found)


def local_optimum(problem: Scaled, start: Beams) -> Beams | None:
    """Against Willie's first antenna alone. It may miss a constraint by a little."""
    from scipy.optimize import minimize

    # Each beam in units of its own size: the data beam can be a thousandth of the radar's.
    sizes = np.maximum(np.linalg.norm(start, axis=1, keepdims=True), 1e-4)
    floor, goal = (0, 1) if problem.objective == "rate" else (1, 0)

    def unpack(point: np.ndarray) -> np.ndarray:
        return point.view(complex).reshape(2, -1) * sizes

    @lru_cache(maxsize=1)
    def evaluate(point: bytes) -> tuple[np.ndarray, np.ndarray]:
        """The cost and the margins, and their gradients."""
        beams = unpack(np.frombuffer(point))
        cover_beam = beams[0] * math.sqrt(problem.cover)
        _, worst = worst_excess(problem.willie, problem.error_root, cover_beam, beams[1])
        reached, reached_slope = _log_sinr(problem.goal_channel, beams, goal, 1.0)
        floored, floored_slope = _log_sinr(problem.floor_channel, beams, floor, 1.0)
        exposed, exposed_slope = _log_sinr(worst, beams, 1, problem.cover)
        allowed = math.log1p(problem.kappa)
        values = [
            -reached,
            floored - math.log1p(problem.floor_sinr) * (1 + _MARGIN),
            1 - _MARGIN - exposed / allowed,
            1 - np.vdot(beams, beams).real,
        ]
        slopes = np.array([-reached_slope, floored_slope, -exposed_slope / allowed, -2 * beams])
        if (floors := problem.floors) is not None:
            lit = floors.conj() @ beams[0]
            values += np.log(np.abs(lit) ** 2 + 1e-30).tolist()
            on_radar = 2 * floors * (lit / (np.abs(lit) ** 2 + 1e-30))[:, None]
            slopes = np.concatenate([slopes, np.stack([on_radar, 0 * on_radar], axis=1)])
        return np.array(values), (slopes * sizes).reshape(len(values), -1).view(float)

    found = minimize(
        lambda point: evaluate(point.tobytes())[0][0],
        (np.array(start, complex) / sizes).ravel().view(float),
        jac=lambda point: evaluate(point.tobytes())[1][0].copy(),
        constraints={
            "type": "ineq",
            "fun": lambda point: evaluate(point.tobytes())[0][1:],
            "jac": lambda point: evaluate(point.tobytes())[1][1:],
        },
        method="SLSQP",
        bounds=[(-1 / size, 1 / size) for size in np.repeat(sizes, 2 * len(problem.bob))],
        options={"maxiter": 150, "ftol": 1e-9},
    )
    return Beams(*unpack(found.x)) if np.isfinite(found.x).all() else None


def _log_sinr(
    channel: np.ndarray, beams: np.ndarray, wanted: int, other_weight: float
) -> tuple[float, np.ndarray]:
    """ln(1 + SINR) of one beam, and its gradient in both beams' real and imaginary parts."""
    heard = beams @ channel.conj()
    other = 1 - wanted
    noise = 1 + other_weight * abs(heard[other]) ** 2
    total = noise + abs(heard[wanted]) ** 2
    weights = np.empty(2)
    weights[wanted], weights[other] = 1 / total, other_weight * (1 / total - 1 / noise)
    return math.log(total / noise), np.outer(2 * weights * heard, channel)
