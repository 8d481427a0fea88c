"""Judges weights against the problem as the user stated it, whichever solver made them."""

import math

import numpy as np

from controller.beamforming.problem import Problem
from controller.beamforming.result import Certificate
from controller.beamforming.scaled import gain, power
from controller.beamforming.worst_case import worst_excess
from controller.detection.theory import detection_error

# Room for rounding only.
RELATIVE_SLACK = 1e-12
FLOOR_SLACK_BITS = 1e-9
NULL_EXCESS = 1e-16


def certify(problem: Problem, w_radar: np.ndarray, w_comm: np.ndarray) -> Certificate:
    target, bob, scaled = problem.h_target, problem.h_bob, problem._scaled
    echo_gain = abs(problem.alpha) ** 2 * power(target)
    echo_noise = echo_gain * gain(target, w_comm) + problem.noise_radar
    mi_bits = math.log2(1 + echo_gain * gain(target, w_radar) / echo_noise) / 2
    rate_bits = math.log2(1 + gain(bob, w_comm) / (gain(bob, w_radar) + problem.noise_bob))
    used = power(w_radar) + power(w_comm)
    excess, _ = worst_excess(
        scaled.willie,
        scaled.error_root,
        w_radar * math.sqrt(scaled.cover / problem.power),
        w_comm * math.sqrt(1 / problem.power),
    )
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
        covert=excess <= scaled.kappa * (1 + RELATIVE_SLACK) + NULL_EXCESS,
    )
