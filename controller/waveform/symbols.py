"""Random symbols.

Everything comes from PCG64's raw stream, which numpy keeps fixed across versions, or from
SHAKE-256, so that a recording's frames can be made again years later.
"""

import hashlib
import math
from functools import cache

import numpy as np
from scipy.special import ndtri

from controller.waveform.layout import PREAMBLE_SYMBOLS, USED

WORD_BITS = 16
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
        return gaussian_of(self.words(*shape[:-1], 2 * shape[-1]))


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


def gaussian_of(words: np.ndarray) -> np.ndarray:
    """Elements of unit mean power, from the words of their rails, I and Q in turn."""
    return normal_quantiles().take(words).view(np.complex64)


@cache
def normal_quantiles() -> np.ndarray:
    return (ndtri((np.arange(65536) + 0.5) / 65536) / 2**0.5).astype(np.float32)


@cache
def preamble() -> np.ndarray:
    return Source(0).qpsk(PREAMBLE_SYMBOLS, USED)
