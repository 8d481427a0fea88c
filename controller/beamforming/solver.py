"""Runs a design, and lets only certified weights out."""

import math
from dataclasses import replace

import numpy as np

from controller.beamforming import closed_form
from controller.beamforming.certificate import broken_demand, certify
from controller.beamforming.designs import DESIGNS, antenna_shortage
from controller.beamforming.problem import Problem
from controller.beamforming.result import BatchResult, Result
from controller.beamforming.scaled import BITS_PER_LOG2, Infeasible, ScaledListener, SolverFailure
from controller.beamforming.stack_certificate import certify_stack
from controller.errors import InputError, RunError

OPTIMAL_GAP_BITS = 1e-4


def solve(problem: Problem) -> Result:
    """The best beams that the problem's method finds, with their certificate."""
    result = _certified(problem)
    listening = len(problem._scaled.listening_rows)
    short = antenna_shortage(problem.method, len(problem.h_bob), listening)
    return replace(result, warning=short) if short and short != result.reason else result


def _certified(problem: Problem) -> Result:
    design = DESIGNS[problem.method]
    try:
        beams, bound_sinr = design.solve(replace(problem._scaled, stated=problem))
    except (Infeasible, SolverFailure, np.linalg.LinAlgError) as cause:
        return without_weights(problem, cause)

    amplitude = math.sqrt(problem.power)
    w_radar, w_comm = beams.radar * amplitude, beams.comm * amplitude
    checked = certify(problem, w_radar, w_comm)
    if broken := broken_demand(checked, design.protects):
        reason = f"the weights of design {problem.method} failed the certificate: {broken}"
        return Result("failed", problem.name, reason)
    reached_bits = checked.rate_bits if problem.objective == "rate" else checked.mi_bits
    bound_bits = max(reached_bits, BITS_PER_LOG2[problem.objective] * math.log2(1 + bound_sinr))
    return Result(
        "optimal" if bound_bits - reached_bits <= OPTIMAL_GAP_BITS else "feasible",
        problem.name,
        w_radar=w_radar,
        w_comm=w_comm,
        mi_bits=checked.mi_bits,
        rate_bits=checked.rate_bits,
        bound_bits=bound_bits if math.isfinite(bound_bits) else None,
        worst_case_xi=checked.worst_case_xi,
        certificate=checked,
    )


def without_weights(problem: Problem, cause: Exception) -> Result:
    if isinstance(cause, Infeasible):
        return _infeasible(problem, cause)
    return Result("failed", problem.name, f"the solver failed: {cause}")


def _infeasible(problem: Problem, proof: Infeasible) -> Result:
    if proof.highest_sinr is None:
        return Result("infeasible", problem.name, str(proof))
    floored = "mi" if problem.objective == "rate" else "rate"
    # Rounded down, so that the floor named here can really be asked for.
    highest_bits = (
        math.floor(BITS_PER_LOG2[floored] * math.log2(1 + proof.highest_sinr) * 1e4) / 1e4
    )
    reason = (
        f"{problem.floor_key} = {getattr(problem, problem.floor_key):g} cannot be met {proof}; "
        f"the highest floor that can is {highest_bits:g} bits"
    )
    return Result("infeasible", problem.name, reason, highest_floor_bits=highest_bits)


def solve_perfect_batch(
    problem: Problem, *, h_bob: np.ndarray, h_willie: np.ndarray, h_target: np.ndarray | None = None
) -> BatchResult:
    """`problem` under the perfect criterion, for channels (draws, antennas) all at once."""
    if problem.covertness.criterion != "perfect" or problem.method != "optimal":
        raise InputError("a batch needs covertness.criterion perfect and method optimal")
    if problem._scaled.listeners:
        raise InputError("a batch takes no listeners, and a Willie with one antenna")
    given = {"h_target": problem.h_target if h_target is None else h_target}
    given |= {"h_bob": h_bob, "h_willie": h_willie}
    for key, channels in given.items():
        if not np.isfinite(channels).all():
            raise InputError(f"{key} holds NaN or infinity")
    try:
        target, bob, willie = np.broadcast_arrays(*(np.asarray(h, complex) for h in given.values()))
    except ValueError:
        raise InputError("h_target, h_bob and h_willie differ in shape") from None
    if bob.ndim != 2:
        raise InputError(f"h_bob must be (draws, antennas), not {bob.shape}")

    echo_gain = abs(problem.alpha) ** 2 * np.vecdot(target, target).real[:, None]
    to_willie = math.sqrt(problem.power / problem.noise_willie)
    draws = replace(
        problem._scaled.stacked(),
        target=target * np.sqrt(echo_gain * problem.power / problem.noise_radar),
        bob=bob * math.sqrt(problem.power / problem.noise_bob),
        listeners=(ScaledListener(willie[:, None] * to_willie, None),),
    )
    (radar, comm), _, highest_sinr = closed_form.two_user_optimum(draws, null_willie=True)
    feasible = draws.floor_sinr <= highest_sinr
    proof = certify_stack(draws, np.stack([radar, comm], axis=1))
    certified = proof.within_budget & proof.covert
    if (feasible & ~certified).any():
        raise RunError(f"draw {np.argmax(feasible & ~certified)} failed the certificate")
    amplitude = math.sqrt(problem.power) * feasible[:, None]
    figures = (np.where(feasible, bits, np.nan) for bits in (proof.mi_bits, proof.rate_bits))
    return BatchResult(feasible, radar * amplitude, comm * amplitude, *figures)
