"""The distortion that falls beside the band, where no radar beam covers it.

Chains whose signals have the covariance R send the distortion 2·c_m·c_n*·|R_mn|²·R_mn. A listener
with the channel g hears D = g·that·gᴴ in each bin beside the band, at unit noise. Data raises R,
and so raises D from D0 to D1. Each such bin then has the excess G = (I + D0)⁻¹·(D1 − D0), and adds
tr(G²) to the evidence that he gathers.
"""

import numpy as np

from controller.detection.intervals import Z95
from controller.measurement.amplifiers import Compression
from controller.waveform.frame import Weights
from controller.waveform.layout import FFT_SIZE, USED

_BINS_BESIDE = (FFT_SIZE - USED) / USED  # for each subcarrier
_SHARE_BESIDE = 0.25  # of third-order distortion, once it is folded into the sample rate
_UNEVEN = 1.5  # on the upper limit, as the bins next to the band get more than the others


def cubed_covariances(weights: Weights) -> np.ndarray:
    """|R|²·R without data and with it, as (2, antennas, antennas)."""
    alone = weights.radar.T @ weights.radar.conj()
    both = np.array([alone, alone + weights.comm.T @ weights.comm.conj()])
    return np.abs(both) ** 2 * both


def regrowth_added(
    weights: Weights, gains: np.ndarray, noises: np.ndarray, compression: Compression
) -> tuple[float, float]:
    """What it adds to k², and the upper limit. `gains` is (his antennas, antennas, frequencies)."""
    real, imaginary = compression.values.reshape(2, -1)
    c, variances = real + 1j * imaginary, compression.variances.reshape(2, -1).sum(axis=0)
    without, with_data = 2 * _SHARE_BESIDE / _BINS_BESIDE * cubed_covariances(weights)
    # An estimate's square is too great by its variance.
    products, doubt, rise = np.outer(c, c.conj()), np.diag(variances), with_data - without
    sure = np.sqrt(np.maximum(1 - variances / (np.abs(c) ** 2 + 1e-300), 0))
    likely = products * np.outer(sure, sure)
    most = (products + Z95**2 * doubt) * compression.understated**2
    paths = gains.transpose(2, 0, 1) * noises[:, None] ** -0.5
    heard = paths @ np.array([likely * without, likely * rise, most * rise])[:, None]
    heard = heard @ paths.conj().mT  # (3, frequencies, his antennas, his antennas)
    if len(noises) == 1:
        excesses = heard[1:] / (1 + heard[0])
    else:
        excesses = np.linalg.solve(np.eye(len(noises)) + heard[0], heard[1:])
    estimate, high = _BINS_BESIDE * (excesses * excesses.mT).real.sum(axis=(2, 3)).mean(axis=1)
    return float(estimate), _UNEVEN * float(max(estimate, high))
