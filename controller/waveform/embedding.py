"""Data in the radar's own Gaussian symbols.

Each rail of s_R is Φ⁻¹ of a keyed 16-bit word. Its top b bits, Gray-labelled, are replaced by data
under a keyed mask, which leaves the word as uniform as it was. The low bits stay: they are a dither
that Bob knows, so he knows the 2ᵇ points that the rail could take. Bits are (planes, rails), and
plane p is bit p of the Gray label.
"""

from functools import cache

import numpy as np
from scipy.special import ndtr

from controller.waveform.symbols import WORD_BITS, normal_quantiles

PLANES = 7
_NEAREST = 6  # of a rail's points; the others are too far off to matter
_GRID_DB = np.arange(-30.0, 51.0, 1.5)
_UNCODED_GAP = 10 ** (8.5 / 10)  # from Shannon's SINR to a bit error rate of about 1e-3


def uncoded_orders(sinrs: np.ndarray) -> tuple[int, ...]:
    """As for QAM, an order is the number of points that an element could take."""
    rail_bits = np.floor(np.log2(1 + sinrs / _UNCODED_GAP) / 2).clip(1, PLANES)
    return tuple((4**rail_bits).astype(int).tolist())


def with_levels(words: np.ndarray, levels: np.ndarray, rail_bits: np.ndarray) -> np.ndarray:
    """Elements of unit mean power, whose words have these levels as their top bits."""
    return _points(words, levels, rail_bits).view(np.complex64)


def modulate(bits: np.ndarray, rail_bits: np.ndarray, words: np.ndarray) -> np.ndarray:
    levels = np.zeros(len(rail_bits), np.uint16)
    for plane in reversed(range(int(rail_bits.max()))):  # from the Gray label
        levels = levels << 1 | (bits[plane] ^ levels & 1) * (plane < rail_bits)
    return with_levels(words, levels, rail_bits)


def positions(elements: np.ndarray, words: np.ndarray, rail_bits: np.ndarray) -> np.ndarray:
    """(..., rails): each received rail on the scale of its levels, on which they lie 1 apart."""
    step = np.float32(2.0) ** (WORD_BITS - rail_bits.astype(np.float32))
    received = ndtr(elements.astype(np.complex64).view(np.float32) * np.float32(2**0.5))
    return (received * np.float32(1 << WORD_BITS) - _dither(words, rail_bits)) / step


def soft_bits(
    elements: np.ndarray, sinrs: np.ndarray, rail_bits: np.ndarray, words: np.ndarray
) -> np.ndarray:
    """log(P(0)/P(1)) of equalised elements, from the few points nearest each."""
    counts = 1 << rail_bits.astype(np.int16)
    below = np.floor(positions(elements, words, rail_bits)).astype(np.int16)
    first = np.clip(below - (_NEAREST // 2 - 1), 0, np.maximum(counts - _NEAREST, 0))
    levels = first + np.arange(_NEAREST, dtype=np.int16)[:, None]
    real, levels = levels < counts, np.minimum(levels, counts - 1).astype(np.uint16)
    misses = _points(words, levels, rail_bits) - elements.astype(np.complex64).view(np.float32)
    costs = misses * misses * np.repeat(sinrs.astype(np.float32), 2)
    likelihoods = np.exp(np.maximum(costs.min(axis=0) - costs, -30))
    # Where no near point has the other bit, one further off does, which is no likelier than these.
    least = likelihoods.min(axis=0)
    likelihoods *= real
    total, labels = likelihoods.sum(axis=0), (levels ^ levels >> 1).astype(np.uint8)
    llrs = np.zeros((PLANES, len(rail_bits)), np.float32)
    for plane in range(int(rail_bits.max())):
        ones = np.einsum("ij,ij->j", likelihoods, (labels >> plane & 1).astype(np.float32))
        llrs[plane] = np.log(np.maximum(total - ones, least) / np.maximum(ones, least))
    return llrs


def capacities(sinrs: np.ndarray) -> np.ndarray:
    """(planes, ...): the bits that an element carries through `soft_bits`, at each b."""
    levels_db = 10 * np.log10(np.maximum(sinrs, 1e-30))
    return np.array([np.interp(levels_db, _GRID_DB, curve, left=0) for curve in _curves()])


def _dither(words: np.ndarray, rail_bits: np.ndarray) -> np.ndarray:
    return words & (np.uint16(0xFFFF) >> rail_bits.astype(np.uint16))


def _points(words: np.ndarray, levels: np.ndarray, rail_bits: np.ndarray) -> np.ndarray:
    top = levels << (WORD_BITS - rail_bits).astype(np.uint16)
    return normal_quantiles().take(top | _dither(words, rail_bits))


@cache
def _curves() -> list[np.ndarray]:
    """1 − E log2(1 + e^−LLR) for each bit, over evenly spread words, and by Gauss-Hermite."""
    nodes, weights = np.polynomial.hermite.hermgauss(8)
    sinrs, curves = 10 ** (_GRID_DB / 10)[:, None, None], []
    words = (np.arange(131) * 500 + 270).astype(np.uint16)
    heard = normal_quantiles()[words][:, None] + nodes / sinrs**0.5  # (SINRs, words, nodes)
    each_sinr = np.broadcast_to(sinrs, heard.shape).ravel()[::2]
    each_word = np.broadcast_to(words[:, None], heard.shape).ravel()
    for count in range(1, PLANES + 1):
        llrs = soft_bits(
            heard.ravel().view(complex), each_sinr, np.full(heard.size, count), each_word
        )
        levels = words >> WORD_BITS - count
        signs = 1 - 2.0 * ((levels ^ levels >> 1) >> np.arange(count)[:, None] & 1)
        right = llrs[:count].reshape(count, *heard.shape) * signs[:, None, :, None]
        lost = np.logaddexp(0, -right) @ weights / weights.sum() / np.log(2)
        curves.append(2 * (1 - lost.mean(axis=2)).sum(axis=0).clip(0))
    return curves
