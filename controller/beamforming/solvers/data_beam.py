"""The best data beam beside a radar beam that may not move.

In each band it takes a cone program: make |bᴴw| greatest, for Bob's channel b, subject to

    ‖w‖² ≤ the power that is left,   |tᴴw|² ≤ what the target may get,   and for each listener
    Σ_m (|ĥ_mᴴw| + ‖L_m·w‖)² ≤ κ·λ,

where λ is his noise and cover, taken as fixed. That costs up to 0.15 bit against the exact
program. Each constraint is a sum f_j(w) of squares, so for any prices μ the
best w is (Σ μ_j·A_j)⁻¹b. The prices are found by raising those whose constraint is tightest. The
certificate then sets the beam's size, so an inexact answer costs rate and never covertness.
"""

import numpy as np

from controller.beamforming.certificate.joint_bound import PRECISION, outer
from controller.beamforming.certificate.worst_case import stack_excesses
from controller.beamforming.scaled import ScaledListener, Stack

_STEPS = 10
_LEAST_PRICE = 1e-6
_INSIDE = 1 - 10 * PRECISION


def best_data_beam(
    stack: Stack, designed: np.ndarray, may_turn: bool, extra: np.ndarray | None = None
) -> np.ndarray:
    """(B, N), covert at the stack's κ beside the radar beams of `designed` (B, 2, N).

    The radar keeps its floor, or under the objective `mi` all that the design gave it. Unless it
    `may_turn`, the designed data beam is only scaled. Bob is taken to cancel the radar beam.
    `extra` is that of `whole_excesses`.
    """
    radar, comm = designed[:, 0], designed[:, 1]
    if extra is None:
        extra = np.zeros((len(comm), len(stack.listeners), comm.shape[1], comm.shape[1]))
    at_target = np.abs(np.vecdot(stack.target[:, None], designed)) ** 2
    most_power = np.maximum(1 - np.vecdot(radar, radar).real, np.vecdot(comm, comm).real)
    most_power, most_echo = most_power + 1e-30, at_target[:, 1] + 1e-12  # a band may have no data
    if stack.objective == "rate":
        most_echo = np.maximum(most_echo, at_target[:, 0] / (stack.floor_sinr + 1e-12) - 1)

    def largest(beam: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The beam at the size that meets every constraint, and each listener's excess before."""
        excesses = stack_excesses(stack, np.stack([radar, beam], axis=1))
        shares = (
            np.vecdot(beam, beam).real / most_power,
            np.abs(np.vecdot(stack.target, beam)) ** 2 / most_echo,
            whole_excesses(excesses, extra, radar * stack.cover**0.5, beam).max(axis=1)
            / stack.kappa,
        )
        return beam * np.sqrt(_INSIDE / (np.max(shares, axis=0) + 1e-300))[:, None], excesses

    scaled, excesses = largest(comm)
    if not may_turn:
        return scaled
    # λ is taken from the certificate of the designed beam, which counts the cover exactly.
    excesses = whole_excesses(excesses, extra, radar * stack.cover**0.5, 0 * comm)
    limits = [
        stack.kappa * (_worst_leak(listener, comm)[0] + 1e-30) / (excess + 1e-30)
        for listener, excess in zip(stack.listeners, excesses.T, strict=True)
    ]
    turned = largest(_direction(stack, comm, most_power, most_echo, limits, extra))[0]
    better = np.abs(np.vecdot(stack.bob, turned)) > np.abs(np.vecdot(stack.bob, scaled))
    return np.where(better[:, None], turned, scaled)


def whole_excesses(
    certified: np.ndarray, extra: np.ndarray, cover_beam: np.ndarray, comm: np.ndarray
) -> np.ndarray:
    """(B, listeners), with the forms Q (B, listeners, N, N) of what no cover hides.

    The data adds wᴴQw. The radar's own part there also shows him which of a covered leak is cover.
    """
    return certified * (1 + _powers(extra, cover_beam)) + _powers(extra, comm)


def _powers(forms: np.ndarray, beam: np.ndarray) -> np.ndarray:
    return np.vecdot(beam[:, None], np.matvec(forms, beam[:, None])).real.clip(0)


def _direction(
    stack: Stack,
    beam: np.ndarray,
    most_power: np.ndarray,
    most_echo: np.ndarray,
    limits: list[np.ndarray],
    extra: np.ndarray,
) -> np.ndarray:
    bands, antennas = beam.shape
    forms = np.empty(
        (bands, 2 + len(limits), antennas, antennas), complex
    )  # each f_j over its limit
    forms[:, 0] = np.eye(antennas) / most_power[:, None, None]
    forms[:, 1] = outer(stack.target) / most_echo[:, None, None]
    prices = np.ones(forms.shape[:2])
    for step in range(_STEPS):
        for place, (listener, limit) in enumerate(zip(stack.listeners, limits, strict=True), 2):
            forms[:, place] = _worst_leak(listener, beam)[1] / limit[:, None, None]
        forms[:, 2:] += extra / stack.kappa
        if step:
            used = _powers(forms, beam)
            prices *= np.sqrt(used / used.max(axis=1, keepdims=True))
            prices = np.maximum(prices / prices.max(axis=1, keepdims=True), _LEAST_PRICE)
        costs = (prices[..., None, None] * forms).sum(axis=1)
        beam = np.linalg.solve(costs, stack.bob[..., None])[..., 0]
    return beam


def _worst_leak(listener: ScaledListener, beam: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Σ_m (x_m + y_m)² for x = |ĥᴴw| and y = ‖L·w‖, and a form A that equals it at this w.

    (x + y)² ≤ x²/θ + y²/(1 − θ) for any θ between 0 and 1, with equality at θ = x/(x + y).
    """
    h, roots = listener
    direct = np.abs(np.vecdot(h, beam[:, None]))  # (B, M)
    if roots is None:
        return (direct**2).sum(axis=1), h.mT @ h.conj()
    stray = np.linalg.norm(np.vecmat(beam[:, None], roots), axis=2)
    share = (direct / (direct + stray + 1e-300)).clip(1e-4, 1 - 1e-4)[..., None]
    spread = (roots @ roots.conj().mT / (1 - share[..., None])).sum(axis=1)
    return ((direct + stray) ** 2).sum(axis=1), (h / share).mT @ h.conj() + spread
