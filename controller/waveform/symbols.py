"""The frame's random content, and square Gray-coded QAM.

Everything comes from PCG64's raw stream, which numpy keeps fixed across versions, or from
SHAKE-256, so that a recording's frames can be made again years later.
"""

import hashlib
import math
from functools import cache

import numpy as np
from scipy.special import ndtri

from controller.waveform.layout import PREAMBLE_SYMBOLS, USED

QAM_ORDERS = (4, 16, 64, 256, 1024)
# Uncoded QAM reaches a bit error rate of about 1e-3 this far above Shannon's SINR.
_QAM_GAP = 10 ** (5.5 / 10)
_QPSK = (np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j]) / 2**0.5).astype(np.complex64)


class Source:
    def __init__(self, *key: int) -> None:
        self._bits = np.random.PCG64(key)

    def words(self, *shape: int) -> np.ndarray:
        """Uniform 16-bit integers."""
        count = math.prod(shape)
        raw = self._bits.random_raw(-(-count // 4)).astype("<u8", copy=False)
        return raw.view("<u2")[:count].reshape(shape)

    def qpsk(self, *shape: int) -> np.ndarray:
        return _QPSK.take(self.words(*shape) & 3)

    def gaussian(self, *shape: int) -> np.ndarray:
        return _normal_quantiles().take(self.words(*shape, 2)).view(np.complex64)[..., 0]


class Stream(Source):
    """SHAKE-256 of a secret and a purpose, as the frame's kinds of random symbols."""

    def __init__(self, seed: bytes) -> None:
        self._seed, self._draws = seed, 0

    def words(self, *shape: int) -> np.ndarray:
        return self._next(2 * math.prod(shape)).view("<u2").reshape(shape)

    def bits(self, count: int) -> np.ndarray:
        return np.unpackbits(self._next(-(-count // 8)), count=count)

    def _next(self, count: int) -> np.ndarray:
        self._draws += 1
        return np.frombuffer(
            hashlib.shake_256(self._seed + bytes([self._draws])).digest(count), "u1"
        )


@cache
def _normal_quantiles() -> np.ndarray:
    return (ndtri((np.arange(65536) + 0.5) / 65536) / 2**0.5).astype(np.float32)


@cache
def preamble() -> np.ndarray:
    return Source(0).qpsk(PREAMBLE_SYMBOLS, USED)


def qam_orders_for(sinrs: np.ndarray) -> tuple[int, ...]:
    steps = np.searchsorted((np.array(QAM_ORDERS[1:]) - 1) * _QAM_GAP, sinrs, side="right")
    return tuple(QAM_ORDERS[step] for step in steps)


class Qam:
    """An order for each subcarrier. Levels are (symbols, 2·subcarriers): I and Q in turn."""

    def __init__(self, orders: np.ndarray) -> None:
        side = np.repeat(np.sqrt(orders), 2)
        self.top = (side - 1).astype(np.uint16)
        self.bits = np.log2(orders).astype(int)
        self._middle = ((side - 1) / 2).astype(np.float32)
        self._step = np.sqrt(6 / (side**2 - 1)).astype(np.float32)

    def modulate(self, levels: np.ndarray) -> np.ndarray:
        return ((levels - self._middle) * self._step).view(np.complex64)

    def wrong_bits(self, received: np.ndarray, sent_levels: np.ndarray) -> np.ndarray:
        """(symbols, 2·subcarriers): each rail's wrong bits, as ones."""
        position = received.view(np.float32) / self._step + (self._middle + 0.5)
        levels = np.minimum(np.maximum(position, 0), 2 * self._middle).astype(np.uint16)
        difference = levels ^ sent_levels
        return difference ^ (difference >> 1)
