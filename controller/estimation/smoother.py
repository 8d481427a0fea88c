"""Predicts a channel's next snapshot."""

import numpy as np

_RATES = np.array([1.0, 0.75, 0.5, 0.3, 0.15, 0.05])
_LOSS_MEMORY = 0.97  # about 30 cycles: enough to tell the rates apart, and soon forgotten


class Smoother:
    """Runs several smoothing rates at once, and follows the one that has lately missed least.

    A drifting channel favours the latest snapshot, and one that jitters about a mean a long
    average. Direction and gain are kept apart, since a snapshot's common phase means nothing and
    its gain can jump. Channels are (..., antennas).
    """

    def __init__(self, first: np.ndarray) -> None:
        gain, direction = _split(first)
        self._directions = np.repeat(direction[None], len(_RATES), axis=0)
        self._gains = np.repeat(gain[None], len(_RATES), axis=0)
        self._losses = np.zeros(len(_RATES))
        self._count = 1
        self.latest = self.prediction = first

    def update(self, measured: np.ndarray) -> None:
        gain, direction = _split(measured)
        overlap = np.vecdot(direction, self._directions)[..., None]
        sizes = np.abs(overlap) + 1e-300
        missed = 1 - sizes.reshape(len(_RATES), -1).sum(axis=1) / gain.size
        self._losses = _LOSS_MEMORY * self._losses + missed
        self._count += 1
        rates = np.maximum(_RATES, 1 / self._count).reshape(-1, *[1] * measured.ndim)
        aligned = direction * (overlap / sizes)
        self._directions = _split(self._directions + rates * (aligned - self._directions))[1]
        self._gains += rates * (gain - self._gains)
        best = self._losses.argmin()
        self.latest, self.prediction = measured, self._gains[best] * self._directions[best]


def _split(channels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    gain = np.sqrt(np.vecdot(channels, channels).real)[..., None]
    return gain, channels / np.maximum(gain, 1e-300)
