"""An LDPC code of any length and rate, for many blocks at once.

Fewer data bits are filled up with zeros that are not sent. The first two columns are not sent
either. The rest goes out in order for as long as there is space, and then again from its start.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from controller.messages.modem.base_graph import CORE_ROWS, DATA_COLUMNS, LIFTINGS, ROWS

MAX_RATE = 0.89
_ITERATIONS = 25
_CERTAIN = 30.0
# Keeps a check's message finite, and a bit that was never sent from dividing by zero.
_ALMOST_ONE, _ALMOST_NOTHING = np.float32(0.99999), np.float32(1e-9)


class Code:
    def __init__(self, data_bits: int, sent_bits: int) -> None:
        self.data_bits = data_bits
        self._size = size = next(z for z in LIFTINGS if DATA_COLUMNS * z >= data_bits)
        once = np.r_[2 * size : data_bits, DATA_COLUMNS * size : (DATA_COLUMNS + len(ROWS)) * size]
        self._once, self._sent_bits = once[:sent_bits], sent_bits
        rows = max(CORE_ROWS, int(self._once[-1]) // size + 1 - DATA_COLUMNS)
        self._layers = _layers(size)[:rows]
        self._length = (DATA_COLUMNS + rows) * size

    def encode(self, data: np.ndarray) -> np.ndarray:
        """From (blocks, data bits) to (blocks, sent bits), as uint8."""
        word = np.zeros((self._length, len(data)), np.uint8)
        word[: self.data_bits] = data.T
        parity = word.reshape(-1, self._size, len(data))[DATA_COLUMNS:]
        sums = [np.bitwise_xor.reduce(word[layer]) for layer in self._layers[:CORE_ROWS]]
        # Adding the four core rows cancels every parity column but the first.
        parity[0] = sums[0] ^ sums[1] ^ sums[2] ^ sums[3]
        shifted = np.roll(parity[0], -1, axis=0)
        parity[1], parity[3] = sums[0] ^ shifted, sums[3] ^ shifted
        parity[2] = sums[2] ^ parity[3]
        for row, layer in enumerate(self._layers[CORE_ROWS:], CORE_ROWS):
            parity[row] = np.bitwise_xor.reduce(word[layer])
        return word[np.resize(self._once, self._sent_bits)].T

    def decode(
        self, llrs: np.ndarray, is_right: Callable[[bytes], bool], iterations: int = _ITERATIONS
    ) -> list[bytes | None]:
        """Layered sum-product on log(P(0)/P(1)), (blocks, sent bits). Data come back packed.

        A block is done once `is_right` takes it, so nothing unchecked is ever returned.
        """
        halves = np.zeros((self._length, len(llrs)), np.float32)
        halves[self.data_bits : DATA_COLUMNS * self._size] = _CERTAIN
        for start in range(0, self._sent_bits, len(self._once)):
            part = llrs[:, start : start + len(self._once)].T
            halves[self._once[: len(part)]] += part / 2
        found: list[bytes | None] = [None] * len(llrs)
        waiting = np.arange(len(llrs))
        told = [np.zeros((*layer.shape, len(llrs)), np.float32) for layer in self._layers]
        for _ in range(iterations):
            for layer, message in zip(self._layers, told, strict=True):
                _update(halves, layer, message)
            guesses = np.packbits(np.ascontiguousarray((halves[: self.data_bits] < 0).T), axis=1)
            right = np.array([is_right(guess.tobytes()) for guess in guesses])
            for block, guess in zip(waiting[right], guesses[right], strict=True):
                found[block] = guess.tobytes()
            if right.all():
                break
            if right.any():
                waiting, halves = waiting[~right], halves.compress(~right, axis=1)
                told = [message.compress(~right, axis=2) for message in told]
        return found


def _update(halves: np.ndarray, layer: np.ndarray, message: np.ndarray) -> None:
    """A check tells bit i atanh(Π tanh x_j over j ≠ i), which is ½·log((t_i + Π)/(t_i − Π))."""
    others = halves.take(layer, axis=0)
    others -= message
    slopes = np.tanh(others)
    slopes += _ALMOST_NOTHING
    product = slopes.prod(axis=0) * _ALMOST_ONE
    np.add(slopes, product, out=message)
    slopes -= product
    message /= slopes
    np.log(message, out=message)
    message *= 0.5
    others += message
    # As one record for each bit, its blocks are copied together, which is several times as fast.
    record = np.dtype((np.void, halves[0].nbytes))
    halves.view(record)[:, 0][layer] = others.view(record)[..., 0]


@cache
def _layers(size: int) -> list[np.ndarray]:
    """For each row of the base graph, (its columns, size): the bits in each of its checks."""
    places = np.arange(size)
    return [
        np.array([column * size + (places + shift) % size for column, shift in row]) for row in ROWS
    ]
