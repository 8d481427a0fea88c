"""How an echo turns over a dwell. A Doppler shift is given in turns a frame."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

_CELLS_PER_TURN = 4  # for each repeat: four to the width of a peak
_LEAST_KEPT = 0.25  # a speed is blind where less of an echo than this outlasts the cancelling


@dataclass(frozen=True)
class Doppler:
    repeats: int
    blocks: int
    most: float  # the greatest shift that is searched

    def by_repeat(self, shifts: np.ndarray) -> np.ndarray:
        """(shifts, repeats), less the mean, which went with the mean frame."""
        turned = np.exp(2j * np.pi * np.outer(shifts, np.arange(self.repeats)))
        return turned - turned.mean(axis=1, keepdims=True)

    def by_block(self, shifts: np.ndarray) -> np.ndarray:
        """(shifts, blocks)."""
        return np.exp(2j * np.pi * np.outer(shifts, np.arange(self.blocks) / self.blocks))

    def energies(self, shifts: np.ndarray) -> np.ndarray:
        """(shifts,): in frames, from 0 at a blind speed up to the repeats."""
        return (np.abs(self.by_repeat(shifts)) ** 2).sum(axis=1) + 1e-9

    def is_seen(self, shifts: np.ndarray) -> np.ndarray:
        return self.energies(shifts) > _LEAST_KEPT * self.repeats

    def folded(self, sums: np.ndarray, shifts: np.ndarray) -> np.ndarray:
        """(shifts, blocks, N²): the repeats added up, scaled to keep the noise of one."""
        weights = self.by_repeat(shifts).conj() / np.sqrt(self.energies(shifts))[:, None]
        flat = weights.astype(sums.dtype) @ sums.reshape(self.repeats, -1)
        return flat.reshape(len(shifts), *sums.shape[1:])

    def matched(self, folded: np.ndarray, shifts: np.ndarray) -> np.ndarray:
        """(shifts, N²): the blocks added up too."""
        weights = self.by_block(shifts).conj().astype(folded.dtype)
        return (weights[:, None] @ folded)[:, 0].astype(complex)

    @cached_property
    def step(self) -> float:
        return 1 / (_CELLS_PER_TURN * self.repeats)

    @cached_property
    def grid(self) -> np.ndarray:
        """The shifts that are searched."""
        cells = int(self.most / self.step)
        every = np.arange(-cells, cells + 1) * self.step
        return every[self.is_seen(every)]

    @cached_property
    def extent(self) -> tuple[int, float]:
        """How many unbroken pieces the grid has, and their length in radians between templates."""
        parts = self.by_repeat(self.grid), self.by_block(self.grid)
        alike = np.prod([likeness_of_neighbours(part, part) for part in parts], axis=0)
        joined = np.diff(self.grid) < 1.5 * self.step
        return 1 + int(np.count_nonzero(~joined)), float(np.arccos(alike[joined]).sum())


doppler_for = lru_cache(maxsize=4)(Doppler)


def likeness_of_neighbours(rows: np.ndarray, weighted: np.ndarray) -> np.ndarray:
    """The size of the correlation of each row with the next. `weighted` is the rows times Q."""
    sizes = np.sqrt(np.vecdot(rows, weighted).real)
    return (np.abs(np.vecdot(rows[1:], weighted[:-1])) / (sizes[1:] * sizes[:-1])).clip(max=1)
