"""The optimality conditions of the beams' program, made linear at one point.

With f the floor's channel, g the goal's and γ the floor's SINR, the program is

    minimise |gᴴw_floor|² + τ  for a fixed gᴴw_goal,  subject to
    τ − ‖w_radar‖² − ‖w_comm‖² ≥ 0,  |fᴴw_floor|²/γ − |fᴴw_goal|² − τ ≥ 0,
    and for each listener  X = diag(η_1·I, …, τ − η_1, …) + cover·ppᴴ − qqᴴ/κ ⪰ 0,

where p = Eᴴw_radar and q = Eᴴw_comm, with E = [L_1 …, ĥ_1 …]. τ scales the noise and the budget
alike, and is brought back to 1 after each step. A step has n real unknowns: both beams (re and im
in turn), τ, and an η for each listening antenna with an error set.

A constraint X and its multiplier Z must be positive, with XZ = μI. That holds just where Z is the
smoothed positive part of Ω = Z − X, so a start need not be feasible and no step is cut to stay so.
"""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from controller.beamforming.certificate.joint_bound import multiplier_signs, outer
from controller.beamforming.scaled import ScaledListener, Stack

_RE_IM = np.array([[1], [1j]])
COST, POWER, FLOOR = range(3)
_TAU = np.array([1.0, 1.0, -1.0])  # τ's part in each of those
_LEAST_FLOOR = 1e-7  # of the SNR in reach. With none its beam would vanish, with its equations.


class Point(NamedTuple):
    """Beams at unit power and noise, with their multipliers. One row a band."""

    beams: np.ndarray  # (B, 2, N): radar, comm
    eta: np.ndarray  # (B, listening antennas with an error set)
    prices: np.ndarray  # (B, 2): of the power and of the floor
    duals: tuple[np.ndarray, ...]  # Z for each listener: (B, d, d)

    @property
    def arrays(self) -> tuple[np.ndarray, ...]:
        return self.beams, self.eta, self.prices, *self.duals

    def take(self, bands: np.ndarray) -> "Point":
        beams, eta, prices, *duals = (array[bands] for array in self.arrays)
        return Point(beams, eta, prices, tuple(duals))

    def put(self, bands: np.ndarray, other: "Point") -> None:
        for array, values in zip(self.arrays, other.arrays, strict=True):
            array[bands] = values


class Linear(NamedTuple):
    """Some constraints as c real entries. After a step d their multipliers are pull − K·Jᵀd."""

    slopes: np.ndarray  # J: (B, n, c)
    stiff_slopes: np.ndarray  # J·K, where K is the multiplier over the slack
    pull: np.ndarray  # (B, c)


def smoothed_parts(omega: np.ndarray, mu: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The positive z and x with z − x = ω and z·x = μ, for ω (B, c) and μ (B, 1)."""
    root = np.sqrt(mu)
    growth = np.exp(np.arcsinh(omega / (2 * root)))
    return root * growth, root / growth


def real_rows(rows: np.ndarray) -> np.ndarray:
    """(…, 2N, d) from (…, N, d): what the real and the imaginary part of each weight adds."""
    return (rows[..., None, :] * _RE_IM).reshape(*rows.shape[:-2], -1, rows.shape[-1])


class Budget:
    """The cost, the power and the floor. Each is Σ wᴴAw over both beams, plus or minus τ."""

    def __init__(self, stack: Stack) -> None:
        bands, antennas = stack.bob.shape
        self.floor, self.goal = (0, 1) if stack.objective == "rate" else (1, 0)
        self.floor_channel = channel = stack.floor_channel
        self.goal_channel = stack.goal_channel
        reach = np.vecdot(channel, channel).real
        self.gamma = np.maximum(stack.floor_sinr, _LEAST_FLOOR * np.clip(reach, 1e-100, 1))
        self.forms = np.zeros((bands, 3, 2, antennas, antennas), complex)  # each A, for each beam
        self.forms[:, COST, self.floor] = outer(stack.goal_channel)
        self.forms[:, POWER] = -np.eye(antennas)
        self.forms[:, FLOOR, self.goal] = unwanted = -outer(channel)
        self.forms[:, FLOOR, self.floor] = unwanted / -self.gamma[:, None, None]


class BudgetAt:
    """The budget at given beams (B, 2, N) and prices (B, 2), the power's and the floor's."""

    def __init__(
        self, budget: Budget, beams: np.ndarray, prices: np.ndarray, mu: np.ndarray
    ) -> None:
        bands = len(beams)
        self._half_slopes = (
            np.matvec(budget.forms, beams[:, None]).reshape(bands, 3, -1).view(float)
        )
        values = np.matvec(self._half_slopes, beams.reshape(bands, -1).view(float)) + _TAU
        self.cost = values[:, :1]
        # Each constraint is taken over the size of its terms, and each multiplier over the cost.
        self._sizes = np.ones((bands, 2))
        self._sizes[:, 1] += np.abs(np.vecdot(budget.floor_channel, beams[:, budget.goal])) ** 2
        self._margins, self._unit = values[:, 1:] / self._sizes, self.cost / self._sizes
        omega = prices / self._unit - self._margins
        self._z, self._x = smoothed_parts(omega, mu)  # the multipliers and the slacks
        self.prices = self._z * self._unit

    def residual(self) -> np.ndarray:
        return np.abs(self._x - self._margins).max(axis=1)

    def linear(self, unknowns: int) -> tuple[np.ndarray, Linear]:
        """The gradient (B, n) of ln(cost), and the two constraints."""
        bands, _, tau = self._half_slopes.shape
        slopes = np.zeros((bands, unknowns, 3))
        slopes[:, :tau], slopes[:, tau] = 2 * self._half_slopes.mT, _TAU
        own, stiffness = slopes[..., 1:] / self._sizes[:, None], self._z / self._x
        pull = 2 * self._z - stiffness * self._margins
        return slopes[..., 0] / self.cost, Linear(own, own * stiffness[:, None], pull)

    def unscaled(self, multipliers: np.ndarray) -> np.ndarray:
        return multipliers * self._unit


class Diagonal(NamedTuple):
    """Where τ and each η stand on the diagonal of a listener's d by d inequality."""

    diagonals: np.ndarray  # (1 + η's, d): τ's, then each η's
    corner: np.ndarray  # (d,): 1 at the estimates' entries
    signs: np.ndarray  # (η's, d)
    errors: np.ndarray  # (η's, d): 1 at the entries of that antenna's error
    pool: np.ndarray  # (d, d): adds up the entries that belong together
    identity: np.ndarray


@cache
def _diagonal(rows: int, width: int) -> Diagonal:
    signs = multiplier_signs(rows, width)
    corner = 1.0 * (signs.sum(axis=0) < 0)
    signs = signs if width else signs[:0]
    errors = np.maximum(signs, 0)
    pool = errors.T @ errors + np.diag(corner)
    return Diagonal(np.vstack([corner, signs]), corner, signs, errors, pool, np.eye(len(corner)))


class Cone:
    """One listener's inequality. His η are `etas` among all of them."""

    def __init__(self, listener: ScaledListener, first_eta: int) -> None:
        h, roots = listener
        self.rows = h.shape[1]
        self.spread = h.mT if roots is None else np.concatenate([*roots.swapaxes(0, 1), h.mT], 2)
        self.diagonal = _diagonal(self.rows, 0 if roots is None else h.shape[2])
        self.etas = slice(first_eta, first_eta + len(self.diagonal.signs))


@lru_cache(maxsize=1)
def program_of(stack: Stack) -> tuple[Budget, list[Cone]]:
    """The search and then the bound ask for the same one."""
    cones: list[Cone] = []
    for listener in stack.listeners:
        cones.append(Cone(listener, cones[-1].etas.stop if cones else 0))
    return Budget(stack), cones


class ConeAt:
    """A listener's inequality at one point, in the eigenbasis of Ω. `weights` is (cover, −1/κ)."""

    def __init__(
        self,
        cone: Cone,
        weights: np.ndarray,
        beams: np.ndarray,
        eta: np.ndarray,
        dual: np.ndarray,
        cost: np.ndarray,
        mu: np.ndarray,
    ) -> None:
        self._cone, self._cost, places = cone, cost[..., None], cone.diagonal
        eta, seen = eta[:, cone.etas], beams @ cone.spread.conj()  # p and q: (B, 2, d)
        self._weighted = weighted = seen.conj() * weights[:, None]
        # Each row is taken over the size of the terms that it must make up for.
        sizes = np.abs(eta) @ np.abs(places.signs) + places.corner
        sizes -= (seen[:, 1] * weighted[:, 1]).real @ places.pool
        scale = sizes**-0.5
        scales = scale[:, :, None] * scale[:, None]
        diagonal = places.corner + eta @ places.signs
        matrix = seen.mT @ weighted + diagonal[..., None] * places.identity  # X
        omega, axes = np.linalg.eigh(dual / (scales * self._cost) - matrix * scales)
        self._z, self._x = smoothed_parts(omega, mu)
        self._basis = axes * scale[..., None]
        self._adjoint = self._basis.conj().mT
        self._matrix = self._adjoint @ matrix @ self._basis

    def residual(self) -> np.ndarray:
        slack = self._x[..., None] * self._cone.diagonal.identity
        return np.abs(self._matrix - slack).max(axis=(1, 2))

    def dual(self) -> np.ndarray:
        """Z, which unlike a step's is positive."""
        return (self._basis * self._z[:, None]) @ self._adjoint * self._cost

    def linear(self, unknowns: int) -> tuple[np.ndarray, Linear]:
        """Y = EZEᴴ (B, N, N) over the cost, and the inequality's entries."""
        cone, z, x = self._cone, self._z, self._x
        bands, size = z.shape
        adjoint_spread = (cone.spread @ self._basis).conj()
        rows = real_rows(adjoint_spread)
        tau = 2 * rows.shape[1]
        # d(ppᴴ) = dp·pᴴ + its adjoint, for each real unknown of each beam.
        half = rows[:, None, :, :, None] * (self._weighted @ self._basis)[:, :, None, None]
        half = half.reshape(bands, tau, size, size)
        slopes = np.zeros((bands, unknowns, size, size), complex)
        np.add(half, half.conj().mT, out=slopes[:, :tau])
        turned = (self._adjoint[:, None] * cone.diagonal.diagonals[:, None]) @ self._basis[:, None]
        slopes[:, tau] = turned[:, 0]
        slopes[:, tau + 1 :][:, cone.etas] = turned[:, 1:]
        # The positive part's derivative gives Z' = 2·diag(z) − K∘(X + dX), with this K.
        stiffness = (z[:, :, None] + z[:, None]) / (x[:, :, None] + x[:, None])
        pull = 2 * z[..., None] * cone.diagonal.identity - stiffness * self._matrix
        entries = slopes.reshape(bands, unknowns, -1).view(float)
        stiff = entries * stiffness.reshape(bands, 1, -1).repeat(2, axis=2)
        heard = (adjoint_spread.conj() * z[:, None]) @ adjoint_spread.mT
        return heard, Linear(entries, stiff, pull.reshape(bands, -1).view(float))

    def unscaled(self, multipliers: np.ndarray) -> np.ndarray:
        dual = multipliers.view(complex).reshape(self._basis.shape)
        return self._basis @ dual @ self._adjoint * self._cost
