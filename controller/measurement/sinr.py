"""A rate, measured against what was sent."""

from typing import NamedTuple

import numpy as np

from controller.receiver.payload import Payload
from controller.waveform.layout import GROUPS, USED

_MIN_ELEMENTS = 8
_GROUPING = np.eye(GROUPS).repeat(USED // GROUPS, axis=0)
# A difference of single-precision sums is good to 0.1% down to this share of them.
_PRECISE = 2e-4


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
    parts = (
        (among(with_tones or got, rows), rows.mean()) for rows in (spared, ~spared) if rows.any()
    )
    interfered = sum(share * mean_bits(part) for part, share in parts if part is not None)
    return Rates(float(sinr.mean()), mean_bits(sinr), float(interfered))


def mean_bits(sinr: np.ndarray) -> float:
    return float(np.log2(1 + sinr).sum()) / sinr.size


def column_counts(chosen: np.ndarray) -> np.ndarray:
    """Short integers add up several times as fast as numpy's default for booleans."""
    return chosen.view(np.uint8).sum(axis=0, dtype=np.int16)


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
        return per_subcarrier @ _GROUPING

    if counted is None:
        counts = np.full(USED, len(received))
    else:
        counts, received = column_counts(counted), received * counted
    products = column_products(reference, received)
    sums = counts, column_energy(reference), column_energy(received), products.real, products.imag
    counts, strength, total, *parts = by_group(np.array(sums, float))
    if 2 * np.count_nonzero(enough := counts >= _MIN_ELEMENTS) < GROUPS:
        return None
    followed = (parts[0] ** 2 + parts[1] ** 2) / (strength + 1e-30)
    left = total - followed
    if (left < _PRECISE * total).any():
        fit = ((parts[0] + 1j * parts[1]) / (strength + 1e-30)).repeat(USED // GROUPS)
        left = by_group(column_energy(received - reference * fit.astype(np.complex64)))
    counts = counts[enough]
    return np.maximum(followed[enough] / (left[enough] / (counts - 1) + 1e-30) - 1, 0) / counts
