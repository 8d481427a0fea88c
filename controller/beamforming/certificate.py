"""Judges weights against the problem as the user stated it, whichever solver made them."""

import math

import numpy as np

from controller.beamforming.problem import Problem
from controller.beamforming.result import Certificate
from controller.beamforming.scaled import Beams, gain, power
from controller.beamforming.stack_certificate import FLOOR_SLACK_BITS, RELATIVE_SLACK, most_excess
from controller.beamforming.worst_case import excess_of_each
from controller.detection.theory import detection_error


def certify(problem: Problem, w_radar: np.ndarray, w_comm: np.ndarray) -> Certificate:
    target, bob, scaled = problem.h_target, problem.h_bob, problem._scaled
    echo_gain = abs(problem.alpha) ** 2 * power(target)
    echo_noise = echo_gain * gain(target, w_comm) + problem.noise_radar
    mi_bits = math.log2(1 + echo_gain * gain(target, w_radar) / echo_noise) / 2
    rate_bits = math.log2(1 + gain(bob, w_comm) / (gain(bob, w_radar) + problem.noise_bob))
    used = power(w_radar) + power(w_comm)
    to_unit = math.sqrt(1 / problem.power)
    excesses = excess_of_each(scaled, Beams(w_radar * to_unit, w_comm * to_unit))
    excess = max(excesses)
    floor_bits = getattr(problem, problem.floor_key)
    floor_reached_bits = mi_bits if problem.objective == "rate" else rate_bits
    return Certificate(
        mi_bits=mi_bits,
        rate_bits=rate_bits,
        power=used,
        power_limit=problem.power,
        power_ok=used <= problem.power * (1 + RELATIVE_SLACK),
        floor_reached_bits=floor_reached_bits,
        floor_bits=floor_bits,
        floor_ok=floor_reached_bits >= floor_bits - FLOOR_SLACK_BITS,
        worst_case_excess=excess,
        allowed_excess=scaled.kappa,
        worst_case_xi=detection_error(excess, problem.covertness.samples),
        covert=excess <= most_excess(scaled.kappa),
        binding_listener=problem.listener_names[excesses.index(excess)],
        listener_excess=dict(zip(problem.listener_names, excesses, strict=True)),
    )


def broken_demand(proof: Certificate, protects: bool) -> str | None:
    """What the weights fail in, or None if they may leave."""
    if not proof.power_ok:
        return f"their power is {proof.power:.13g}, above the budget of {proof.power_limit:.13g}"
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
