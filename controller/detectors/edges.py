"""What is left where two symbols meet, once their own bodies have predicted all that they can.

A body repeats after 256 samples, so each of the two gives its own continuation through the edge.
What one beam sends there follows from the step between them, whatever the shape of its flank.
A second beam, which the bodies do not show, does not.
"""

import numpy as np

from controller.waveform.layout import FFT_SIZE, PREFIX

_TIMES = np.arange(-4, 6)  # from the prefix's start
_NEAREST = slice(2, 8)  # of those, the samples whose step sets how a sharp edge rings
_LOUDEST = 2  # a step's leak lies in so few samples
_BLOCK = 45  # edges over which the clocks drift apart little, and in a straight line


def unexplained_at_edges(symbols: np.ndarray, turn: float) -> np.ndarray:
    """The power at the start of each of (antennas, symbols, 288). `turn` is in radians a sample."""
    onward = np.exp(1j * turn * FFT_SIZE)
    joined = np.concatenate([symbols[:, :-1, -PREFIX:], symbols[:, 1:]], axis=2)
    before = symbols[:, :-1, PREFIX + _TIMES] * onward
    steps = symbols[:, 1:, FFT_SIZE + _TIMES] / onward - before
    rests, powers = joined[..., PREFIX + _TIMES] - before, []
    for block in np.array_split(np.arange(rests.shape[1]), max(rests.shape[1] // _BLOCK, 1)):
        step, rest = steps[:, block].swapaxes(1, 2), rests[:, block].swapaxes(1, 2)
        # (antennas, edge samples, edges, terms): the nearest steps, and each sample's own.
        nearest = np.broadcast_to(step[:, None, _NEAREST], (*step.shape[:2], 6, len(block)))
        terms = np.concatenate([nearest, step[:, :, None]], axis=2).swapaxes(2, 3)
        terms = np.concatenate([terms, terms * np.linspace(-1, 1, len(block))[:, None]], axis=3)
        gram = terms.conj().mT @ terms
        gram += 1e-6 * (gram.real.max() + 1e-30) * np.eye(gram.shape[-1])
        left = rest[..., None] - terms @ np.linalg.solve(gram, terms.conj().mT @ rest[..., None])
        by_sample = (np.abs(left) ** 2).mean(axis=(0, 3))
        powers.append(by_sample[np.argsort(by_sample.mean(axis=1))[-_LOUDEST:]].mean(axis=0))
    every = np.concatenate(powers)
    return np.r_[every.mean(), every]  # the first symbol has none before it
