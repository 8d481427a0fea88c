"""Designs all subbands of a cycle, and lets only certified weights out."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from controller.beamforming.certificate.proof import Proof, certify
from controller.beamforming.designs import DESIGNS
from controller.beamforming.problem.bands import Bands, BandsResult
from controller.beamforming.problem.fields import choice
from controller.beamforming.problem.single import MAX_ELLIPSOID_ANTENNAS
from controller.beamforming.scaled import BITS_PER_LOG2
from controller.beamforming.solvers import closed_form, embedded, optimal
from controller.beamforming.solvers.newton.warm_start import GAP_BITS, Solved, Start, solve_from
from controller.beamforming.solving import solve, without_weights
from controller.detection.theory import detection_error


def solve_bands(bands: Bands, start: Start | None = None) -> BandsResult:
    """Certified beams for each band. `start` is the last result's, and is ignored if unfit.

    A band's status is optimal if it is proved to lie within `GAP_BITS` of the best.
    """
    beams, proof, bound_bits, start, out_of_reach = _all_at_once(bands, start)
    mi_bits, rate_bits, excesses = proof[:3]
    feasible = proof.within_budget & (proof.covert | (not DESIGNS[bands.method].protects))
    weights = beams * math.sqrt(abs(bands.power))
    refusals = {}
    # `solve` has the SDP to fall back on, finer proofs of infeasibility, and every other design.
    for band in np.flatnonzero(~feasible).tolist():
        problem, known = bands.problem(band), out_of_reach.get(band)
        result = without_weights(problem, known) if known else solve(problem)
        if checked := result.certificate:
            feasible[band], weights[band] = True, (result.w_radar, result.w_comm)
            mi_bits[band], rate_bits[band] = checked.mi_bits, checked.rate_bits
            bound_bits[band] = np.nan if result.bound_bits is None else result.bound_bits
            excesses[band] = list((checked.listener_excess or {}).values())
        else:
            refusals[band], weights[band] = result, 0
            mi_bits[band] = rate_bits[band] = bound_bits[band] = excesses[band] = np.nan

    reached_bits = rate_bits if bands.objective == "rate" else mi_bits
    status = ["optimal" if near else "feasible" for near in bound_bits - reached_bits <= GAP_BITS]
    reasons: list[str | None] = [None] * len(status)
    for band, result in refusals.items():
        status[band], reasons[band] = result.status, result.reason
    worst = excesses.max(axis=1)
    xi = [detection_error(excess, bands.covertness.samples) for excess in worst.tolist()]
    return BandsResult(
        feasible=feasible,
        status=status,
        reasons=reasons,
        w_radar=weights[:, 0],
        w_comm=weights[:, 1],
        mi_bits=mi_bits,
        rate_bits=rate_bits,
        bound_bits=np.maximum(bound_bits, reached_bits),
        excesses=excesses,
        worst_case_excess=worst,
        worst_case_xi=np.where(feasible, xi, np.nan),
        binding=excesses.argmax(axis=1),
        start=start,
    )


def _all_at_once(bands: Bands, start: Start | None) -> Solved:
    """What the methods that work on arrays find. Its certificate fails where they do not apply."""
    count, antennas = bands.h_bob.shape
    design = DESIGNS[choice(bands.method, "method", DESIGNS)].solve
    if design is embedded.solve and (stack := bands.stack()):
        beam = embedded.best_beam(stack)
        proof = certify(stack, beams := np.stack([beam, np.zeros_like(beam)], axis=1))
        exact_bits = proof.rate_bits if stack.objective == "rate" else proof.mi_bits
        return Solved(beams, proof, exact_bits.copy(), None, {})
    if design in (optimal.solve, closed_form.unprotected) and (stack := bands.stack()):
        protects, rows = design is optimal.solve, sum(len(each.h[0]) for each in stack.listeners)
        trusting = all(listener.roots is None for listener in stack.listeners)
        if protects and stack.kappa > 0:
            # With no floor for Bob the data beam vanishes, which the closed form does better.
            has_data = stack.objective == "rate" or stack.floor_sinr > 0
            if has_data and antennas <= MAX_ELLIPSOID_ANTENNAS:
                with suppress(np.linalg.LinAlgError):
                    solved = solve_from(replace(stack, floors=None), start)
                    if stack.floors is None:
                        return solved
                    # Beams that happen to meet the sensing floors are the best with them too.
                    return solved._replace(proof=certify(stack, solved.beams))
        elif not protects or (trusting and antennas > rows):
            found, bound_sinr, _ = closed_form.two_user_optimum(stack, null_willie=protects)
            beams = np.stack(found, axis=1)
            bound_bits = BITS_PER_LOG2[stack.objective] * np.log2(1 + bound_sinr)
            return Solved(beams, certify(stack, beams), bound_bits, None, {})
    mi_bits, rate_bits, bound_bits = np.zeros((3, count))
    excesses, never = np.zeros((count, len(bands.listeners))), np.zeros(count, bool)
    proof = Proof(mi_bits, rate_bits, excesses, never, never, never)
    return Solved(np.zeros((count, 2, antennas), complex), proof, bound_bits, None, {})
