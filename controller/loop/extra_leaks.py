"""Fits a design to what leaks at the flanks, by phase noise and by moving echoes."""

import numpy as np

from controller.beamforming import Bands, BandsResult
from controller.beamforming.certificate.proof import certify
from controller.beamforming.designs import DESIGNS
from controller.beamforming.solvers.data_beam import best_data_beam, whole_excesses
from controller.detection.theory import detection_error
from controller.detection.wardens import WARDENS

_WORTH_TURNING = 0.9  # of the data's power. Where more can stay, the beam is only scaled.


def with_extra_leaks(bands: Bands, result: BandsResult, forms: np.ndarray) -> BandsResult:
    """The same radar beams, and data beams that keep the limit with `forms` counted.

    Those are (subbands, listeners, antennas, antennas), for weights at the full power.
    """
    limit, kept = bands.covertness.allowed_excess, np.ones((len(forms), 1))
    cover_beam = result.w_radar * WARDENS[bands.covertness.warden].cover ** 0.5
    excesses = whole_excesses(result.excesses, forms, cover_beam, result.w_comm)
    if DESIGNS[bands.method].protects and limit > 0:
        kept = np.minimum(limit / (excesses.max(axis=1, keepdims=True) + 1e-300), 1)
    rate_bits = np.log2(1 + (2**result.rate_bits - 1) * kept[:, 0])
    result = result._replace(w_comm=result.w_comm * kept**0.5, rate_bits=rate_bits)
    excesses = excesses * kept
    may_turn = bands.method == "optimal" and kept.min() < _WORTH_TURNING
    if may_turn and (stack := bands.stack()):
        beams = np.stack([result.w_radar, result.w_comm / kept**0.5], axis=1) / bands.power**0.5
        beams[:, 1] = best_data_beam(stack, beams, True, forms * bands.power)
        proof, w_comm = certify(stack, beams), beams[:, 1] * bands.power**0.5
        if (proof.power_ok & proof.covert).all():
            result = result._replace(
                w_comm=w_comm, rate_bits=proof.rate_bits, mi_bits=proof.mi_bits
            )
            excesses = whole_excesses(proof.excesses, forms, cover_beam, w_comm)
    worst = excesses.max(axis=1)
    xi = [detection_error(excess, bands.covertness.samples) for excess in worst.tolist()]
    return result._replace(
        status=result.status if kept.min() >= _WORTH_TURNING else ["feasible"] * len(forms),
        excesses=excesses,
        worst_case_excess=worst,
        worst_case_xi=np.array(xi),
        binding=excesses.argmax(axis=1),
    )
