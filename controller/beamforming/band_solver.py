"""Designs all subbands of a cycle, and lets only certified weights out."""

from typing import Any

import numpy as np

from controller.beamforming.bands import Bands, BandsResult
from controller.beamforming.solver import solve
from controller.detection.theory import detection_error


def solve_bands(bands: Bands, start: Any = None) -> BandsResult:
    """Certified beams for each band. `start` is the last result's, and is ignored if unfit."""
    count, antennas = bands.h_bob.shape
    beams = np.zeros((count, 2, antennas), complex)
    bits, excesses = np.full((3, count), np.nan), np.full((count, len(bands.listeners)), np.nan)
    status: list[str] = ["failed"] * count
    reasons: list[str | None] = [None] * count
    for band in range(count):
        result = solve(bands.problem(band))
        status[band], reasons[band] = result.status, result.reason
        if proof := result.certificate:
            beams[band] = result.w_radar, result.w_comm
            bits[:, band] = np.array([proof.mi_bits, proof.rate_bits, result.bound_bits], float)
            excesses[band] = list((proof.listener_excess or {}).values())
    worst = excesses.max(axis=1)
    feasible = ~np.isnan(worst)
    xi = [detection_error(excess, bands.covertness.samples) for excess in worst.tolist()]
    return BandsResult(
        feasible=feasible,
        status=status,
        reasons=reasons,
        w_radar=beams[:, 0],
        w_comm=beams[:, 1],
        mi_bits=bits[0],
        rate_bits=bits[1],
        bound_bits=bits[2],
        excesses=excesses,
        worst_case_excess=worst,
        worst_case_xi=np.where(feasible, xi, np.nan),
        binding=excesses.argmax(axis=1),
        start=start,
    )
