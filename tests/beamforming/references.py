"""The model's figures, found in ways that share nothing with the solvers."""

import cvxpy as cp
import numpy as np
from scipy.optimize import minimize

from tests.support import gaussian


def everyone(problem):
    others = [(listener.h, listener.noise) for listener in problem.listeners]
    return [(np.atleast_2d(problem.h_willie), problem.noise_willie), *others]


def cvxpy_bound_bits(problem):
    """The relaxation with no channel error, written afresh from the model."""
    size, kappa = len(problem.h_bob), problem.covertness.allowed_excess
    radar, comm = (cp.Variable((size, size), hermitian=True) for _ in range(2))
    t = cp.Variable(nonneg=True)
    target = problem.h_target * np.linalg.norm(problem.h_target)

    def heard(h, matrix):
        return cp.real(h.conj() @ matrix @ h)

    links = [
        (heard(target, radar), heard(target, comm) + t * problem.noise_radar),
        (heard(problem.h_bob, comm), heard(problem.h_bob, radar) + t * problem.noise_bob),
    ]
    is_rate = problem.objective == "rate"
    floor, goal = links if is_rate else links[::-1]
    sinr = 4**problem.min_mi_bits - 1 if is_rate else 2**problem.min_rate_bits - 1
    demands = [radar >> 0, comm >> 0, goal[1] == 1, floor[0] >= sinr * floor[1]]
    demands.append(cp.real(cp.trace(radar + comm)) <= t * problem.power)
    cover = float(problem.covertness.warden == "energy")
    for h, noise in everyone(problem):
        seen = h.conj() @ (cover * radar - comm / kappa) @ h.T + t * np.diag(np.ravel(noise))
        demands.append(seen >> 0 if len(h) > 1 else cp.real(seen) >= 0)
    best = cp.Problem(cp.Maximize(goal[0]), demands).solve(cp.SCS, eps=1e-6)
    return np.log2(1 + best) / (1 if is_rate else 2)


def true_excess(h, noise, w_radar, w_comm, cover=1.0):
    """bᴴ(I + aaᴴ)⁻¹b, the excess of a listener's best combination, for channels (..., M, N)."""
    whitened = h.conj() / np.sqrt(np.reshape(noise, (-1, 1)))
    a, b = whitened @ w_radar * cover**0.5, whitened @ w_comm
    under_h0 = np.eye(a.shape[-1]) + a[..., :, None] * a[..., None, :].conj()
    return np.vecdot(b, np.linalg.solve(under_h0, b[..., None])[..., 0]).real


def worst_found(rng, h, roots, excess_at, climbs=3):
    """The most that `excess_at` gives on channels h[m] + roots[m]·u: sampled, then climbed to."""

    def at(points):
        steps = points.view(complex).reshape(-1, *h.shape)
        lengths = np.linalg.norm(steps, axis=-1, keepdims=True)
        return excess_at(h + np.matvec(roots, steps * np.sin(lengths) / lengths))

    def downhill(point):
        values = -np.log(at(point + 1e-7 * np.eye(len(point) + 1, len(point), -1)))
        return values[0], (values[1:] - values[0]) / 1e-7

    drawn = gaussian(rng, 2000, h.size).view(float) * 1.5 / h.shape[1] ** 0.5
    starts = drawn[np.argsort(at(drawn))[-climbs:]]
    return max(np.exp(-minimize(downhill, start, jac=True).fun) for start in starts)
