"""Gray-coded square QAM. A rail is an element's I or Q, and has 1 to 5 bits.

A rail of b bits takes one of 2ᵇ levels, counted from the lowest. Coded bits are (5, rails), and
plane p has the weight 2ᵖ. From x = 0, each of a rail's planes in turn makes x = ±(2ᵖ + x), with +
for a 0. That leaves x on the odd integers.
"""

from functools import cache

import numpy as np

PLANES = 5
ORDERS = 4 ** np.arange(1, PLANES + 1)
# Uncoded QAM reaches a bit error rate of about 1e-3 this far above Shannon's SINR.
_UNCODED_GAP = 10 ** (5.5 / 10)
_GRID_DB = np.arange(-30.0, 45.0, 0.5)


def uncoded_orders(sinrs: np.ndarray) -> tuple[int, ...]:
    return tuple(ORDERS[np.searchsorted((ORDERS[1:] - 1) * _UNCODED_GAP, sinrs, "right")].tolist())


def from_levels(levels: np.ndarray, rail_bits: np.ndarray) -> np.ndarray:
    """Elements of unit mean power, from (..., rails)."""
    return ((levels - _middles(rail_bits)) * (2 * _half_steps(rail_bits))).view(np.complex64)


def wrong_bits(elements: np.ndarray, levels: np.ndarray, rail_bits: np.ndarray) -> np.ndarray:
    """(..., rails): the bits, as ones, in which the nearest level differs from the one sent."""
    middles = _middles(rail_bits)
    position = elements.view(np.float32) / (2 * _half_steps(rail_bits)) + (middles + 0.5)
    difference = np.minimum(np.maximum(position, 0), 2 * middles).astype(np.uint16) ^ levels
    return difference ^ (difference >> 1)


def modulate(bits: np.ndarray, rail_bits: np.ndarray) -> np.ndarray:
    """The same constellation, from coded bits."""
    levels = np.zeros(len(rail_bits), np.int8)
    for plane in range(int(rail_bits.max())):
        signs = 1 - 2 * bits[plane].view(np.int8)
        levels = np.where(plane < rail_bits, signs * (levels + (1 << plane)), levels)
    return (levels * _half_steps(rail_bits)).view(np.complex64)


def soft_bits(elements: np.ndarray, sinrs: np.ndarray, rail_bits: np.ndarray) -> np.ndarray:
    """log(P(0)/P(1)) of equalised elements, by the nearest level of each kind."""
    steps = _half_steps(rail_bits)
    place = elements.astype(np.complex64).view(np.float32) / steps
    scale = 4 * steps**2 * np.repeat(sinrs.astype(np.float32), 2)
    llrs = np.zeros((PLANES, len(rail_bits)), np.float32)
    for plane in reversed(range(int(rail_bits.max()))):
        size = np.abs(place)
        passed = np.minimum(np.floor(size / 2), (1 << plane) - 1)  # levels nearer the boundary
        llrs[plane] = np.copysign((passed + 1) * (size - passed) * scale, place)
        place = np.where(plane < rail_bits, size - (1 << plane), place)
    return llrs


def capacities(sinrs: np.ndarray) -> np.ndarray:
    """(5, ...): the bits an element that the soft bits of each order carry."""
    levels_db = 10 * np.log10(np.maximum(sinrs, 1e-9))
    return np.array([np.interp(levels_db, _GRID_DB, curve, left=0) for curve in _curves()])


def _middles(rail_bits: np.ndarray) -> np.ndarray:
    return ((1 << rail_bits) - 1).astype(np.float32) / 2


def _half_steps(rail_bits: np.ndarray) -> np.ndarray:
    return np.sqrt(1.5 / (4.0 ** np.arange(1, 9) - 1)).astype(np.float32)[rail_bits - 1]


@cache
def _curves() -> list[np.ndarray]:
    """1 − E log2(1 + e^−LLR) for each bit, over every level and the noise (by Gauss-Hermite)."""
    nodes, weights = np.polynomial.hermite.hermgauss(12)
    sinrs, curves = 10 ** (_GRID_DB / 10)[:, None, None], []
    for count in range(1, PLANES + 1):
        bits = (np.arange(1 << count) >> np.arange(count)[:, None] & 1).astype(np.uint8)
        levels = modulate(bits, np.full(1 << count, count)).view(np.float32)
        heard = levels[:, None] + nodes / sinrs**0.5
        each = np.broadcast_to(sinrs, heard.shape).ravel()[::2]
        llrs = soft_bits(heard.ravel().view(complex), each, np.full(heard.size, count))
        right = llrs[:count].reshape(count, *heard.shape) * (1 - 2.0 * bits)[:, None, :, None]
        lost = np.logaddexp(0, -right) @ weights / weights.sum() / np.log(2)
        curves.append(2 * (1 - lost.mean(axis=2)).sum(axis=0))
    return curves
