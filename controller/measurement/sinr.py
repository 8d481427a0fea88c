"""An SINR, measured against what was sent."""

import numpy as np

from controller.waveform.layout import GROUPS

_MIN_ELEMENTS = 8


def measured_sinr(
    received: np.ndarray, reference: np.ndarray, counted: np.ndarray
) -> np.ndarray | None:
    """For each group of subcarriers, the power that follows the reference over the rest.

    Both arrays are zero outside `counted`.
    """

    def by_group(per_subcarrier: np.ndarray) -> np.ndarray:
        return per_subcarrier.reshape(GROUPS, -1).sum(axis=1)

    counts = by_group(counted.sum(axis=0))
    if counts.min() < _MIN_ELEMENTS:
        return None
    strength = by_group(np.vecdot(reference.T, reference.T).real) + 1e-30
    fit = by_group(np.vecdot(reference.T, received.T)) / strength
    rest = received - reference * np.repeat(fit, received.shape[1] // GROUPS)
    noise = by_group(np.vecdot(rest.T, rest.T).real) / (counts - 1) + 1e-30
    return np.maximum(np.abs(fit) ** 2 * strength / noise - 1, 0) / counts


def mean_bits(sinr: np.ndarray) -> float:
    return float(np.log2(1 + sinr).mean())
