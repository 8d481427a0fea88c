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


QAM = Mapping(
    False,
    qam.PLANES,
    7,
    lambda bits, rail_bits, words: qam.modulate(bits, rail_bits),
    lambda elements, sinrs, rail_bits, words: qam.soft_bits(elements, sinrs, rail_bits),
    qam.capacities,
)
EMBEDDED = Mapping(
    True, embedding.PLANES, 9, embedding.modulate, embedding.soft_bits, embedding.capacities
)
