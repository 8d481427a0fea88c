"""A channel across each subband, seen from that subband's main direction."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from controller.waveform.layout import SUBBAND_COUNTS, USED


@cache
def node_indices(subbands: int) -> np.ndarray:
    """(subbands, nodes): the subcarriers at which a subband is watched, both edges included."""
    width = USED // subbands
    inside = np.rint(np.linspace(0, width - 1, max(3, -(-16 // subbands) + 1))).astype(int)
    return width * np.arange(subbands)[:, None] + inside


def at_nodes(gains: np.ndarray, subbands: int) -> np.ndarray:
    """Channels (subbands, nodes, antennas) from gains (antennas, subcarriers)."""
    return gains.T[node_indices(subbands)].conj()


@dataclass(frozen=True, eq=False)
class Chart:
    """Writes a channel as gain·(axis + tilt) times a phase, with the tilt across the axis."""

    axis: np.ndarray  # (subbands, antennas), of unit length

    @classmethod
    def around(cls, nodes: np.ndarray) -> "Chart":
        return cls(np.linalg.eigh(nodes.mT @ nodes.conj())[1][..., -1])

    def locate(self, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Gains (subbands, nodes) and tilts (subbands, nodes, antennas)."""
        along = np.vecdot(self.axis[:, None], nodes)
        along = np.where(np.abs(along) > 1e-30, along, 1e-30)
        return np.abs(along), nodes / along[..., None] - self.axis[:, None]

    @property
    def along(self) -> np.ndarray:
        """The projection on the axis."""
        return self.axis[:, :, None] * self.axis[:, None, :].conj()


def centres(nodes: np.ndarray) -> np.ndarray:
    """One channel for each subband: its main direction, at its rms gain along that."""
    powers, axes = np.linalg.eigh(nodes.mT @ nodes.conj())
    return axes[..., -1] * np.sqrt(powers[:, -1:] / nodes.shape[1])


def spread(gains: np.ndarray) -> float:
    """The share of the power of (antennas, subcarriers) that leaves its main direction."""
    powers = np.linalg.eigvalsh(gains @ gains.conj().T)
    return max(0.0, float(powers[:-1].sum() / (powers.sum() + 1e-300)))


def subbands_needed(gains: np.ndarray, tolerance: float) -> int:
    """The fewest subbands in each of which a channel (antennas, subcarriers) spreads by no more.

    One that turns by τ from each subcarrier to the next spreads over w of them by τ²·w²/12.
    """
    powers = np.vecdot(gains.T, gains.T).real + 1e-300
    alike = np.abs(np.vecdot(gains.T[:-1], gains.T[1:])) ** 2 / (powers[:-1] * powers[1:])
    turning = float(np.mean(1 - alike))
    fine_enough = (n for n in SUBBAND_COUNTS if turning * (USED / n) ** 2 / 12 <= tolerance)
    return next(fine_enough, SUBBAND_COUNTS[-1])
