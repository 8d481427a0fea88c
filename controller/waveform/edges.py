"""Where two symbols meet.

A null holds only for steady subcarriers. A step in the data reaches a listener by each path at
another time, and so does not cancel. Each symbol therefore fades into the next along a flank, and
secret noise, the edge cover, hides what still leaks. Both lie outside Bob's FFT window.
"""

from functools import cache

import numpy as np

from controller.waveform.layout import FFT_SIZE, FLANK, PREFIX, SUBCARRIERS

_HALF = FLANK // 2
# A raised cosine would leave 13 dB more at half the sample rate, where paths cancel least.
SLOPE = np.kaiser(FLANK + 1, 5.0) / np.kaiser(FLANK + 1, 5.0).sum()
RISING = np.cumsum(SLOPE[:-1]).astype(np.float32)
ENVELOPE = np.sin(np.pi * (np.arange(FLANK) + 0.5) / FLANK)  # the cover's
_WHITE_SHARE = 0.1  # of the cover, for what leaks beside the band
# Two independent symbols have half their power there. The cover makes up the other half.
COVER_SHARE = 0.5


def crossfade(symbols: np.ndarray, rising: np.ndarray, cover: np.ndarray | float = 0.0) -> None:
    """Joins cyclic (..., symbols, 288) in place. `cover` is (..., symbols, flank), at each start.

    A flank is centred on the prefix's start, and the frame's last symbol leads to its first.
    """
    before = np.roll(symbols[..., PREFIX - _HALF : PREFIX + _HALF], 1, axis=-2)
    after = symbols[..., FFT_SIZE - _HALF : FFT_SIZE + _HALF]
    flanks = rising * after + rising[::-1] * before + cover
    symbols[..., :_HALF] = flanks[..., _HALF:]
    symbols[..., -_HALF:] = np.roll(flanks[..., :_HALF], -1, axis=-2)


def edge_cover(draws: np.ndarray, power: float) -> np.ndarray:
    """From unit draws (antennas, edges, flank), for a frame with this power budget.

    Each antenna sends its own, so that no listener can null it, however many antennas he has.
    """
    return draws @ _shaping() * np.float32((COVER_SHARE * power / len(draws)) ** 0.5)


@cache
def _shaping() -> np.ndarray:
    """Gives white draws the subcarriers' band, and the cover's envelope."""
    lags = np.subtract.outer(*[np.arange(FLANK)] * 2)
    in_band = np.cos(2 * np.pi / FFT_SIZE * lags[..., None] * SUBCARRIERS).mean(axis=2)
    powers, axes = np.linalg.eigh((1 - _WHITE_SHARE) * in_band + _WHITE_SHARE * np.eye(FLANK))
    return (axes * np.sqrt(powers) @ axes.T * ENVELOPE).astype(np.complex64)
