"""The semidefinite relaxation as one cone program, given straight to Clarabel.

The Charnes-Cooper substitution (every W times t, the goal's denominator fixed at 1) removes the
ratio, so no bisection is needed. The S-lemma turns each listener into one matrix inequality.
With f the floor's channel, g the goal's and γ the floor's SINR, the program is

    maximise gᴴW_goal·g  subject to  gᴴW_floor·g + t = 1,  fᴴW_floor·f ≥ γ·(fᴴW_goal·f + t),
    tr W_radar + tr W_comm ≤ t,  W ⪰ 0,  and each listener's inequality.
"""

from functools import cache
from typing import Any, NamedTuple

import clarabel
import numpy as np
from scipy.sparse import csc_matrix

from controller.beamforming.certificate.joint_bound import multiplier_signs
from controller.beamforming.scaled import Scaled, ScaledListener, SolverFailure, power

_SOLVED = (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved)
# Clarabel's time grows as the sixth power of an inequality's side: seconds at 17, a minute at 34.
_MAX_SIDE = 28


class Relaxed(NamedTuple):
    covariances: np.ndarray  # (W_radar, W_comm)
    bound_sinr: float
    accurate: bool


def relax(problem: Scaled, guess: np.ndarray | None = None) -> Relaxed | None:
    """The relaxation's optimum, or None if there is none, or Clarabel cannot find it.

    `guess`, an earlier answer, scales the variables to their own size for a sharper one.
    """
    size = len(problem.bob)
    if any(roots is not None and len(h) * (size + 1) > _MAX_SIDE for h, roots in problem.everyone):
        return None
    hermitian, cone_rows = _hermitian_basis(size), _cone_map(size)
    frames, t_scale, cover_snrs, goal_scale = _scales(problem, guess)
    # W[beam] = Σ x[beam, k]·terms[beam, k]. Then come t, and an η for each listening antenna.
    terms = frames[:, None] @ hermitian @ frames.conj().transpose(0, 2, 1)[:, None]
    count = size * size
    radar, comm, t = slice(count), slice(count, 2 * count), 2 * count
    etas = len(problem.listening_rows)
    floor, goal = (radar, comm) if problem.objective == "rate" else (comm, radar)
    flat = terms.reshape(2 * count, count)
    at_floor = (flat @ np.outer(problem.floor_channel.conj(), problem.floor_channel).ravel()).real
    at_goal = (flat @ np.outer(problem.goal_channel.conj(), problem.goal_channel).ravel()).real

    # Clarabel asks that b − A·x lie in the cones, so these rows are −A.
    rows = np.zeros((3 + etas + 2 * len(cone_rows), t + 1 + etas))
    rows[0, floor], rows[0, t] = -at_goal[floor] * t_scale, -t_scale
    rows[1, floor] = at_floor[floor]
    rows[1, goal] = -problem.floor_sinr * at_floor[goal]
    rows[1, t] = -problem.floor_sinr
    rows[1] /= max(np.abs(rows[1]).max(), 1e-300)
    rows[2, :t], rows[2, t] = -flat[:, :: size + 1].sum(axis=1).real, 1
    rows[3 : 3 + etas, t + 1 :] = np.eye(etas)
    block = len(cone_rows)
    rows[-2 * block : -block, radar] = rows[-block:, comm] = cone_rows
    beam_cone = clarabel.PSDTriangleConeT(2 * size)
    cones = [clarabel.ZeroConeT(1), clarabel.NonnegativeConeT(2 + etas), beam_cone, beam_cone]
    eta = t + 1
    for listener, cover_snr in zip(problem.everyone, cover_snrs, strict=True):
        own, cone = _covertness_rows(problem, listener, terms, cover_snr)
        placed = np.zeros((len(own), rows.shape[1]))
        placed[:, : t + 1], placed[:, eta : eta + len(listener.h)] = (
            own[:, : t + 1],
            own[:, t + 1 :],
        )
        rows, eta = np.vstack([rows, placed]), eta + len(listener.h)
        cones.append(cone)
    if problem.floors is not None:  # fᴴW_radar·f ≥ t
        lit = np.zeros((len(problem.floors), rows.shape[1]))
        lit[:, radar], lit[:, t] = _gains(flat[radar], problem.floors), -1
        rows = np.vstack([rows, lit / np.abs(lit).max(axis=1, keepdims=True)])
        cones.append(clarabel.NonnegativeConeT(len(lit)))
    limits = np.zeros(len(rows))
    limits[0] = 1
    cost = np.zeros(rows.shape[1])
    cost[goal] = -at_goal[goal] * t_scale / goal_scale

    answer = _run_clarabel(cost, -rows, limits, cones, _settings(careful=guess is not None))
    if answer is None or answer.status not in _SOLVED or not answer.x[t] > 0:
        return None
    x = np.array(answer.x)
    covariances = (x[:t].reshape(2, 1, count) @ flat.reshape(2, count, count)) / x[t]
    bound_sinr = max(0.0, -answer.obj_val, -answer.obj_val_dual) * goal_scale
    return Relaxed(covariances.reshape(2, size, size), bound_sinr, answer.status == _SOLVED[0])


def relax_one_beam(goal: np.ndarray, floors: np.ndarray) -> Relaxed | None:
    """The most gᴴWg with tr W ≤ 1 and fᴴWf ≥ 1 for each row f, or None if no W meets those."""
    size, scale = len(goal), power(goal) + 1e-300
    flat = _hermitian_basis(size).reshape(size * size, -1)
    sizes = np.vecdot(floors, floors).real
    if sizes.min() < 1:
        return None
    rows = [-flat[:, :: size + 1].sum(axis=1).real[None], _gains(flat, floors) / sizes[:, None]]
    limits = np.r_[1, -1 / sizes, np.zeros(len(_cone_map(size)))]
    cones = [clarabel.NonnegativeConeT(1 + len(floors)), clarabel.PSDTriangleConeT(2 * size)]
    cost, matrix = -_gains(flat, goal[None])[0] / scale, -np.vstack([*rows, _cone_map(size)])
    answer = _run_clarabel(cost, matrix, limits, cones, _settings(careful=True))
    if answer is not None and answer.status == clarabel.SolverStatus.PrimalInfeasible:
        return None
    if answer is None or answer.status not in _SOLVED:
        raise SolverFailure("the sensing floors lie at the very edge of what the power allows")
    covariance = (np.array(answer.x) @ flat).reshape(size, size)
    bound_sinr = max(-answer.obj_val, -answer.obj_val_dual) * scale
    return Relaxed(np.array([covariance, 0 * covariance]), bound_sinr, True)


def _gains(flat: np.ndarray, channels: np.ndarray) -> np.ndarray:
    """(channels, terms): hᴴ·term·h, for flattened matrices."""
    return (
        (channels.conj()[:, :, None] * channels[:, None]).reshape(len(channels), -1) @ flat.T
    ).real


def _scales(
    problem: Scaled, guess: np.ndarray | None
) -> tuple[np.ndarray, float, list[float], float]:
    """Frames T (2, N, N) with W = T·X·Tᴴ, and the sizes of t, each listener's λ0 and the goal.

    At 40 dB a null is 1e-4 of a beam, so unscaled variables would lose it in the tolerances. Each
    beam has a cost matrix K, such that tr(K·W) is about 1 at the optimum; T = K^(−½) then makes X
    about 1 in every direction. K adds up what the beam must keep small, each over its allowance:

        both beams    I / (the beam's power)
        floor beam    ggᴴ / (1 + gᴴW_floor·g), what it lets into the goal's receiver
        goal beam     ffᴴ / (1 + fᴴW_goal·f), what it lets into the floor's receiver
        data beam     Σ (ĥĥᴴ + LLᴴ) / (κ·λ0) over all listening antennas

    With no guess, a size that lies between 1 and an SNR is put at their geometric mean, and the
    floor's allowance at ‖f‖²/γ, beyond which the floor is out of reach.
    """
    floor_channel, goal_channel = problem.floor_channel, problem.goal_channel
    floor_cost = np.outer(goal_channel, goal_channel.conj())
    goal_cost = np.outer(floor_channel, floor_channel.conj())
    if guess is None:
        t_scale, goal_scale, powers = 1.0, 1 + power(goal_channel) ** 0.5, np.ones(2)
        goal_cost *= problem.floor_sinr / max(power(floor_channel), 1e-300)
    else:
        floor_guess, goal_guess = problem.ordered(*guess)
        t_scale = 1 / (1 + abs(np.vdot(floor_cost, floor_guess)))
        # The two constants keep a goal or a beam of nothing from dividing by zero.
        goal_scale = 1e-3 + abs(np.vdot(floor_cost, goal_guess)) * t_scale
        powers = np.abs(np.trace(guess, axis1=1, axis2=2)) + 1e-9
        goal_cost /= 1 + abs(np.vdot(goal_cost, goal_guess))
    costs = np.array(problem.ordered(floor_cost * t_scale, goal_cost))
    cover_snrs = []
    for h, roots in problem.everyone:
        heard = h.T @ h.conj()
        cover = problem.cover if len(h) == 1 else 0.0  # several antennas can null it
        if guess is None:
            cover_snrs.append((1 + cover * power(h)) ** 0.5)
        else:
            cover_snrs.append(1 + cover * abs(np.vdot(heard, guess[0])))
        spread = 0 if roots is None else (roots @ roots).sum(axis=0)
        costs[1] += (heard + spread) / (problem.kappa * cover_snrs[-1])
    values, axes = np.linalg.eigh(costs)
    frames = axes / np.sqrt(np.abs(values) + 1 / powers[:, None])[:, None, :]
    return frames, t_scale, cover_snrs, goal_scale


def _covertness_rows(
    problem: Scaled, listener: ScaledListener, terms: np.ndarray, cover_snr: float
) -> tuple[np.ndarray, Any]:
    """One listener's inequality over his λ0, in the variables (x, t, his η), and its cone.

    Eᴴ(cover·W_radar − W_comm/κ)E + diag(η_1·I, …, t − η_1, …) ⪰ 0, with E = [L_1 …, ĥ_1 …].
    """
    h, roots = listener
    spread = h.T if roots is None else np.hstack([*roots, h.T])
    size = spread.shape[1]
    weights = np.array([problem.cover, -1 / problem.kappa])[:, None, None, None] / cover_snr
    seen = (spread.conj().T @ (terms * weights) @ spread).reshape(-1, size, size)
    signs = multiplier_signs(len(h), size // len(h) - 1)
    diagonals = np.vstack([(signs.sum(axis=0) < 0) / cover_snr, signs])
    matrices = np.concatenate([seen, diagonals[..., None] * np.eye(size)])
    if size == 1:
        return matrices[:, 0].real.T, clarabel.NonnegativeConeT(1)
    return _pack(matrices), clarabel.PSDTriangleConeT(2 * size)


def _run_clarabel(
    cost: np.ndarray, rows: np.ndarray, limits: np.ndarray, cones: list[Any], settings: Any
) -> Any:
    columns, entries = np.nonzero(rows.T)
    starts = np.searchsorted(columns, np.arange(len(cost) + 1))
    matrix = csc_matrix((rows[entries, columns], entries, starts), shape=rows.shape)
    try:
        return clarabel.DefaultSolver(
            _no_quadratic_cost(len(cost)), cost, matrix, limits, cones, settings
        ).solve()
    except BaseException as error:
        # A numerical breakdown inside Clarabel arrives as Rust's panic, which is no Exception.
        if type(error).__name__ != "PanicException":
            raise
        return None


@cache
def _settings(careful: bool) -> Any:
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    settings.max_iter = 40  # about 10 are needed; far more means a stall that ends in overflow
    settings.chordal_decomposition_enable = False
    settings.presolve_enable = False
    # The program comes scaled, and Clarabel's own scaling doubles the iterations.
    settings.equilibrate_enable = False
    settings.iterative_refinement_enable = careful
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = 1e-8 if careful else 1e-6
    return settings


@cache
def _no_quadratic_cost(size: int) -> csc_matrix:
    return csc_matrix((size, size))


@cache
def _hermitian_basis(size: int) -> np.ndarray:
    """(size², size, size): an orthonormal basis of the Hermitian matrices."""
    basis = np.zeros((size, size, size, size), complex)
    for row, column in np.ndindex(size, size):
        value = 1 if row == column else 0.5**0.5 * (1 if row < column else 1j)
        basis[row, column, row, column] = value
        basis[row, column, column, row] = np.conj(value)
    return basis.reshape(-1, size, size)


@cache
def _cone_map(size: int) -> np.ndarray:
    return _pack(_hermitian_basis(size))


@cache
def _triangle(size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    columns, rows = np.tril_indices(size)
    return rows, columns, np.where(rows == columns, 1, 2**0.5)


def _pack(matrices: np.ndarray) -> np.ndarray:
    """Hermitian matrices as columns in Clarabel's layout, by way of [[Re, −Im], [Im, Re]]."""
    embedded = np.concatenate([matrices, 1j * matrices], axis=2)
    embedded = np.concatenate([embedded.real, embedded.imag], axis=1)
    rows, columns, weights = _triangle(embedded.shape[1])
    return (embedded[:, rows, columns] * weights).T
