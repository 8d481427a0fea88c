"""Runs a design, and lets only certified weights out."""

import math
from dataclasses import replace

import numpy as np

from controller.beamforming.certificate.proof import certify
from controller.beamforming.designs import DESIGNS, antenna_shortage
from controller.beamforming.problem.result import BatchResult, Certificate, Result
from controller.beamforming.problem.single import Problem
from controller.beamforming.scaled import (
    BITS_PER_LOG2,
    Infeasible,
    ScaledListener,
    Solution,
    SolverFailure,
    Stack,
)
from controller.beamforming.solvers import closed_form
from controller.detection.theory import detection_error
from controller.errors import InputError, RunError

OPTIMAL_GAP_BITS = 1e-4


def solve(problem: Problem) -> Result:
    """The best beams that the problem's method finds, with their certificate."""
    design, scaled = DESIGNS[problem.method], problem._scaled
    try:
        solution = Solution(*design.solve(replace(scaled, stated=problem, floors=None)))
        if design.with_floors and scaled.sensing_share(solution.beams.radar) < 1:
            solution = design.with_floors(scaled, solution)
    except (Infeasible, SolverFailure, np.linalg.LinAlgError) as cause:
        result = without_weights(problem, cause)
    else:
        result = certified(problem, solution)
    listening = len(scaled.listening_rows)
    short = antenna_shortage(problem.method, len(problem.h_bob), listening)
    return replace(result, warning=short) if short and short != result.reason else result


def certified(problem: Problem, solution: Solution) -> Result:
    design, (beams, bound_sinr) = DESIGNS[problem.method], solution
    w_radar, w_comm = np.array(beams) * math.sqrt(problem.power)
    checked = certificate_of(problem, w_radar, w_comm)
    if broken := _broken_demand(checked, design.protects):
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


def certificate_of(problem: Problem, w_radar: np.ndarray, w_comm: np.ndarray) -> Certificate:
    """The proof for these very weights, in the user's own units and names."""
    beams = np.array([w_radar, w_comm]) / math.sqrt(problem.power)
    proof, names = certify(problem._scaled, beams), problem.listener_names
    mi_bits, rate_bits, excess = float(proof.mi_bits), float(proof.rate_bits), max(proof.excesses)
    share = float(problem._scaled.sensing_share(beams[0]))
    return Certificate(
        mi_bits=mi_bits,
        rate_bits=rate_bits,
        power=float(np.vdot(beams, beams).real) * problem.power,
        power_limit=problem.power,
        power_ok=bool(proof.power_ok),
        floor_reached_bits=mi_bits if problem.objective == "rate" else rate_bits,
        floor_bits=problem.floor_bits,
        floor_ok=bool(proof.floor_ok),
        worst_case_excess=excess,
        allowed_excess=problem._scaled.kappa,
        worst_case_xi=detection_error(excess, problem.covertness.samples),
        covert=proof.covert,
        binding_listener=names[proof.excesses.index(excess)],
        listener_excess=dict(zip(names, proof.excesses, strict=True)),
        sensing_share=share if math.isfinite(share) else None,
    )


def _broken_demand(proof: Certificate, protects: bool) -> str | None:
    """What the weights fail in, or None if they may leave."""
    if not proof.power_ok:
        return f"their power is {proof.power:.13g}, above the budget of {proof.power_limit:.13g}"
    if not proof.floor_ok and proof.sensing_share is not None and proof.sensing_share < 1:
        return f"they reach {proof.sensing_share:.10g} of a sensing floor"
    if not proof.floor_ok:
        return (
            f"they reach {proof.floor_reached_bits:.10g} of the floor's {proof.floor_bits:g} bits"
        )
    if protects and not proof.covert:
        return (
            f"the worst excess at {proof.binding_listener} is {proof.worst_case_excess:.13g}, "
            f"above the allowed {proof.allowed_excess:.13g}"
        )
    return None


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
        f"{problem.floor_key} = {problem.floor_bits:g} cannot be met {proof}; "
        f"the highest floor that can is {highest_bits:g} bits"
    )
    return Result("infeasible", problem.name, reason, highest_floor_bits=highest_bits)


def solve_perfect_batch(
    problem: Problem, *, h_bob: np.ndarray, h_willie: np.ndarray, h_target: np.ndarray | None = None
) -> BatchResult:
    """`problem` under the perfect criterion, for channels (draws, antennas) all at once."""
    if problem.covertness.criterion != "perfect" or problem.method != "optimal":
        raise InputError("a batch needs covertness.criterion perfect and method optimal")
    if problem.sensing:
        raise InputError("a batch takes no sensing floors")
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

    listener = ScaledListener(
        willie[:, None] * math.sqrt(problem.power / problem.noise_willie), None
    )
    draws = Stack(**problem._terms(target, bob), listeners=(listener,))
    (radar, comm), _, highest_sinr = closed_form.two_user_optimum(draws, null_willie=True)
    feasible = draws.floor_sinr <= highest_sinr
    proof = certify(draws, np.stack([radar, comm], axis=1))
    certified = proof.within_budget & proof.covert
    if (feasible & ~certified).any():
        raise RunError(f"draw {np.argmax(feasible & ~certified)} failed the certificate")
    amplitude = math.sqrt(problem.power) * feasible[:, None]
    figures = (np.where(feasible, bits, np.nan) for bits in (proof.mi_bits, proof.rate_bits))
    return BatchResult(feasible, radar * amplitude, comm * amplitude, *figures)
