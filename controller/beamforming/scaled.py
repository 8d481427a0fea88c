"""A problem at unit power and unit noise: the form in which every design works."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np


class Beams(NamedTuple):
    radar: np.ndarray
    comm: np.ndarray


class Solution(NamedTuple):
    beams: Beams
    bound_sinr: float  # no weights of this design can pass it


class Infeasible(Exception):
    """Proof that the floor is out of reach. No floor can be met where `highest_sinr` is None."""

    def __init__(self, highest_sinr: float | None, why: str) -> None:
        super().__init__(why)
        self.highest_sinr = highest_sinr


class SolverFailure(Exception):
    """No weights were found, which says nothing about whether any exist."""


def gain(channel: np.ndarray, beam: np.ndarray) -> float:
    return abs(complex(np.vdot(channel, beam))) ** 2


def power(beam: np.ndarray) -> float:
    return float(np.vdot(beam, beam).real)


def unit(beam: np.ndarray) -> np.ndarray:
    size = power(beam)
    return beam / math.sqrt(size) if size > 0 else beam


@dataclass(frozen=True, eq=False)
class Scaled:
    """|hᴴw|² is an SNR for each channel here, and ‖w_radar‖² + ‖w_comm‖² ≤ 1.

    Covert means |hᴴw_comm|² ≤ kappa·(cover·|hᴴw_radar|² + 1) for all h = willie + error_root·u
    with ‖u‖ ≤ 1. `error_root` is Hermitian, or a number for a ball.
    """

    target: np.ndarray
    bob: np.ndarray
    willie: np.ndarray
    error_root: np.ndarray | float
    kappa: float
    cover: float
    objective: str
    floor_sinr: float

    @property
    def floor_channel(self) -> np.ndarray:
        return self.target if self.objective == "rate" else self.bob

    @property
    def goal_channel(self) -> np.ndarray:
        return self.bob if self.objective == "rate" else self.target

    @property
    def has_error(self) -> bool:
        return isinstance(self.error_root, np.ndarray) or self.error_root > 0

    def root_matrix(self) -> np.ndarray:
        root = self.error_root
        return root if isinstance(root, np.ndarray) else root * np.eye(len(self.willie))

    def ordered(self, first: np.ndarray, second: np.ndarray) -> Beams:
        """Turns (radar, comm) into (floor, goal), and back."""
        return Beams(first, second) if self.objective == "rate" else Beams(second, first)

    def goal_sinr(self, beams: Beams) -> float:
        floor_beam, goal_beam = self.ordered(*beams)
        return gain(self.goal_channel, goal_beam) / (gain(self.goal_channel, floor_beam) + 1)

    def reduced(self) -> tuple[np.ndarray | None, "Scaled"]:
        """The same problem in the span of the three channels, and that span's basis.

        Nothing is lost where the error set maps the span to itself. Otherwise the basis is None.
        """
        if len(self.willie) <= 3:
            return None, self
        basis, coordinates = np.linalg.qr(np.array([self.willie, self.target, self.bob]).T)
        root = self.error_root
        if isinstance(root, np.ndarray):
            image = root @ basis
            root = basis.conj().T @ image
            if np.abs(image - basis @ root).max() > 1e-9 * np.abs(image).max():
                return None, self
        willie, target, bob = coordinates.T
        return basis, replace(self, target=target, bob=bob, willie=willie, error_root=root)


def lifted(basis: np.ndarray | None, beams: Beams) -> Beams:
    """Beams of a reduced problem, back on the antennas."""
    return beams if basis is None else Beams(basis @ beams.radar, basis @ beams.comm)
