"""The two ways from coded bits to elements. The rest of the modem is the same for both."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from controller.waveform import embedding, qam


class Mapping(NamedTuple):
    """Both functions are also given the words of the radar's own symbols on those rails."""

    is_embedded: bool
    planes: int  # the most bits on a rail
    orders_bytes: int  # that hold one of those counts for each of 24 zones
    modulate: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
    soft_bits: Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray], np.ndarray]
    capacities: Callable[[np.ndarray], np.ndarray]


def _modulate_qam(bits: np.ndarray, rail_bits: np.ndarray, words: np.ndarray) -> np.ndarray:
    return qam.modulate(bits, rail_bits)


def _soft_bits_of_qam(
    elements: np.ndarray, sinrs: np.ndarray, rail_bits: np.ndarray, words: np.ndarray
) -> np.ndarray:
    return qam.soft_bits(elements, sinrs, rail_bits)


QAM = Mapping(False, qam.PLANES, 7, _modulate_qam, _soft_bits_of_qam, qam.capacities)
EMBEDDED = Mapping(
    True, embedding.PLANES, 9, embedding.modulate, embedding.soft_bits, embedding.capacities
)
