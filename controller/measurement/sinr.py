"""A rate, measured against what was sent."""

from typing import NamedTuple

import numpy as np

from controller.waveform.layout import GROUPS
from controller.waveform.payload import Payload

_MIN_ELEMENTS = 8


class Rates(NamedTuple):
    sinr: float
    bits: float  # on what interference spared
    bits_interfered: float | None  # on everything, as it came


def measure_rates(
    got: Payload, with_tones: Payload | None, reference: np.ndarray, counted: np.ndarray | None
) -> Rates | None:
    """`reference` is what the `counted` elements should hold, and is zero elsewhere."""
    if got.is_whole and with_tones is None:
        sinr = _measured_sinr(got.elements[0], reference, counted)
        return None if sinr is None else Rates(float(sinr.mean()), mean_bits(sinr), None)

    def among(payload: Payload, chosen: np.ndarray) -> np.ndarray | None:
        chosen = np.broadcast_to(chosen, reference.shape) if counted is None else chosen & counted
        return _measured_sinr(payload.elements[0], reference * chosen, chosen)

    if (sinr := among(got, got.clean)) is None:
        return None
    # A burst costs the symbols that it hits, and no others, so those are measured apart.
    spared = got.clean_symbols[:, None]
    parts = ((among(with_tones or got, rows), rows.mean()) for rows in (spared, ~spared))
    interfered = sum(share * mean_bits(part) for part, share in parts if part is not None)
    return Rates(float(sinr.mean()), mean_bits(sinr), float(interfered))


def mean_bits(sinr: np.ndarray) -> float:
    return float(np.log2(1 + sinr).sum()) / sinr.size


def column_products(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Σ conj(first)·second over the symbols of (..., symbols, subcarriers)."""
    return (first.conj() * second).sum(axis=-2)


def column_energy(values: np.ndarray) -> np.ndarray:
    rails = values.view(np.float32)
    squares = np.einsum("...ij,...ij->...j", rails, rails)
    return squares[..., ::2] + squares[..., 1::2]


def _measured_sinr(
    received: np.ndarray, reference: np.ndarray, counted: np.ndarray | None
) -> np.ndarray | None:
    """The power that follows the reference over the rest, in each group of subcarriers."""

    def by_group(per_subcarrier: np.ndarray) -> np.ndarray:
        return per_subcarrier.reshape(GROUPS, -1).sum(axis=1)

    if counted is None:
        counts = np.full(GROUPS, received.size // GROUPS)
    else:
        counts, received = by_group(counted.sum(axis=0)), received * counted
    if 2 * np.count_nonzero(enough := counts >= _MIN_ELEMENTS) < GROUPS:
        return None
    strength = by_group(column_energy(reference)) + 1e-30
    fit = by_group(column_products(reference, received)) / strength
    rest = received - reference * np.repeat(fit, received.shape[1] // GROUPS)
    noise = by_group(column_energy(rest))[enough] / (counts[enough] - 1) + 1e-30
    return np.maximum((np.abs(fit) ** 2 * strength)[enough] / noise - 1, 0) / counts[enough]
