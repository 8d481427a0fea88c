"""The certificate. It reads the weights, and nothing else of a solver's."""

import math
from typing import Any, NamedTuple

import numpy as np

from controller.beamforming.certificate.worst_case import excess_of_each, stack_excesses
from controller.beamforming.scaled import Beams, Scaled, Stack

# Allowances for rounding only.
RELATIVE_SLACK = 1e-12
FLOOR_SLACK_BITS = 1e-9
NULL_EXCESS = 1e-16


class Proof(NamedTuple):
    """For a stack each field has one row a band. For one problem each is a number."""

    mi_bits: Any
    rate_bits: Any
    excesses: Any  # the worst at each listener
    power_ok: Any
    floor_ok: Any
    covert: Any

    @property
    def within_budget(self) -> Any:
        return self.power_ok & self.floor_ok


def certify(problem: Scaled | Stack, beams: np.ndarray) -> Proof:
    """Judges beams (2, N), or (B, 2, N) for a stack, at unit power, in the order radar, comm."""
    echo_radar, echo_comm = (abs(np.matvec(beams, problem.target.conj())) ** 2).T
    bob_radar, bob_comm = (abs(np.matvec(beams, problem.bob.conj())) ** 2).T
    if problem.embedded:
        bob_radar, bob_comm = bob_comm, bob_radar
    mi_bits = np.log2(1 + echo_radar / (echo_comm + 1)) / 2
    rate_bits = np.log2(1 + bob_comm / (bob_radar + 1))
    floor_bits = math.log2(1 + problem.floor_sinr)
    spare_bits = mi_bits - floor_bits / 2 if problem.objective == "rate" else rate_bits - floor_bits
    radar_power, comm_power = np.vecdot(beams, beams).real.T
    if isinstance(problem, Stack):
        worst = (excesses := stack_excesses(problem, beams)).max(axis=1)
    else:
        worst = max(excesses := excess_of_each(problem, Beams(*beams)))  # type: ignore[assignment]
    floor_ok = spare_bits >= -FLOOR_SLACK_BITS
    if problem.floors is not None:
        floor_ok = floor_ok & (problem.sensing_share(beams[..., 0, :]) >= 1 - RELATIVE_SLACK)
    return Proof(
        mi_bits,
        rate_bits,
        excesses,
        power_ok=radar_power + comm_power <= 1 + RELATIVE_SLACK,
        floor_ok=floor_ok,
        covert=worst <= problem.kappa * (1 + RELATIVE_SLACK) + NULL_EXCESS,
    )
