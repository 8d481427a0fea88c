"""A problem at unit power and unit noise: the form in which every design works."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

BITS_PER_LOG2 = {"rate": 1.0, "mi": 0.5}  # of 1 + SINR
# What a floor may be out of reach of.
WITHIN_POWER = "within the power budget"
WHILE_COVERT = f"while staying covert {WITHIN_POWER}"


class Beams(NamedTuple):
    radar: np.ndarray
    comm: np.ndarray


class Solution(NamedTuple):
    beams: Beams
    bound_sinr: float  # no weights of this design can pass it; infinite if unknown


class Infeasible(Exception):
    """Proof that the floor is out of reach. No floor can be met where `highest_sinr` is None."""

    def __init__(self, highest_sinr: float | None, why: str) -> None:
        super().__init__(why)
        self.highest_sinr = highest_sinr


class SolverFailure(Exception):
    """No weights were found, which says nothing about whether any exist."""


def floor_between(highest_sinr: float, bound_sinr: float) -> SolverFailure:
    """Bob's floor lies above the best beams found for him, but under their bound."""
    return SolverFailure(
        f"beams were found for a floor of {np.log2(1 + highest_sinr):.4f} bits, and none exist "
        f"above {np.log2(1 + bound_sinr):.4f}; this floor lies between"
    )


def gain(channel: np.ndarray, beam: np.ndarray) -> float:
    return abs(complex(np.vdot(channel, beam))) ** 2


def power(beam: np.ndarray) -> float:
    return float(np.vdot(beam, beam).real)


def unit(beam: np.ndarray) -> np.ndarray:
    size = power(beam)
    return beam / math.sqrt(size) if size > 0 else beam


class ScaledListener(NamedTuple):
    """His antenna m has the channel h[m] + roots[m]·u for any ‖u‖ ≤ 1, and unit noise.

    In a `Stack` both arrays have a first axis more, for the bands.
    """

    h: np.ndarray  # (M, N)
    roots: np.ndarray | None  # (M, N, N)

    def take(self, bands: Any) -> "ScaledListener":
        return ScaledListener(self.h[bands], None if self.roots is None else self.roots[bands])


@dataclass(frozen=True, eq=False)
class Terms:
    """One beam is held to a floor, and the other's SINR is the goal.

    |hᴴw|² is an SNR for each channel, and ‖w_radar‖² + ‖w_comm‖² ≤ 1.
    """

    target: np.ndarray
    bob: np.ndarray
    kappa: float
    cover: float
    objective: str
    floor_sinr: float
    embedded: bool  # whether Bob's data is in the radar beam
    # (K, N): the sensing floors. Each row f asks for |fᴴw_radar|² ≥ 1.
    floors: np.ndarray | None = field(default=None, kw_only=True)

    @property
    def floor_channel(self) -> np.ndarray:
        return self.target if self.objective == "rate" else self.bob

    @property
    def goal_channel(self) -> np.ndarray:
        return self.bob if self.objective == "rate" else self.target

    def sensing_share(self, radar: np.ndarray) -> Any:
        """What a radar beam (N,), or each of (B, N), reaches of its tightest sensing floor."""
        if self.floors is None:
            return np.full(radar.shape[:-1], np.inf)
        return (np.abs(radar @ self.floors.conj().T) ** 2).min(axis=-1)

    def ordered(self, first: np.ndarray, second: np.ndarray) -> Beams:
        """Turns (radar, comm) into (floor, goal), and back."""
        return Beams(first, second) if self.objective == "rate" else Beams(second, first)


@dataclass(frozen=True, eq=False)
class Stack(Terms):
    """B scaled problems that differ only in their channels, which are (B, N)."""

    listeners: tuple[ScaledListener, ...]  # Willie first

    @property
    def listening_rows(self) -> list[np.ndarray]:
        return [row for listener in self.listeners for row in listener.h.swapaxes(0, 1)]

    def take(self, bands: np.ndarray) -> "Stack":
        listeners = tuple(listener.take(bands) for listener in self.listeners)
        return replace(self, target=self.target[bands], bob=self.bob[bands], listeners=listeners)


@dataclass(frozen=True, eq=False)
class Scaled(Terms):
    """One problem, whose channels are (N,).

    Covert means |hᴴw_comm|² ≤ kappa·(cover·|hᴴw_radar|² + 1) for all h = willie + error_root·u
    with ‖u‖ ≤ 1. `error_root` is Hermitian, or a number for a ball.

    `listeners` is empty where Willie is alone and has one antenna. Otherwise it holds them all,
    Willie first, and `willie` and `error_root` are only those of his first antenna.
    """

    willie: np.ndarray
    error_root: np.ndarray | float
    listeners: tuple[ScaledListener, ...] = ()
    stated: Any = field(default=None, repr=False)  # the user's Problem, while a design solves it

    @property
    def has_error(self) -> bool:
        return isinstance(self.error_root, np.ndarray) or self.error_root > 0

    @property
    def everyone(self) -> tuple[ScaledListener, ...]:
        if self.listeners:
            return self.listeners
        roots = self.root_matrix()[None] if self.has_error else None
        return (ScaledListener(self.willie[None], roots),)

    @property
    def listening_rows(self) -> list[np.ndarray]:
        """The estimated channel of every antenna that listens."""
        return [row for listener in self.listeners for row in listener.h] or [self.willie]

    def root_matrix(self) -> np.ndarray:
        root = self.error_root
        return root if isinstance(root, np.ndarray) else root * np.eye(len(self.willie))

    def goal_sinr(self, beams: Beams) -> float:
        floor_beam, goal_beam = self.ordered(*beams)
        return gain(self.goal_channel, goal_beam) / (gain(self.goal_channel, floor_beam) + 1)

    def stacked(self) -> Stack:
        listeners = tuple(listener.take(None) for listener in self.everyone)
        demands = self.kappa, self.cover, self.objective, self.floor_sinr, self.embedded
        return Stack(self.target[None], self.bob[None], *demands, listeners, floors=self.floors)

    def reduced(self) -> tuple[np.ndarray | None, "Scaled"]:
        """The same problem in the span of all its channels, and that span's basis.

        Nothing is lost where the error sets map the span to itself. Otherwise the basis is None.
        """
        channels = [*self.listening_rows, self.target, self.bob]
        if len(self.willie) <= len(channels) or self.floors is not None:
            return None, self
        basis, coordinates = np.linalg.qr(np.array(channels).T)
        roots: list[Any] = [self.error_root, *(listener.roots for listener in self.listeners)]
        for index, root in enumerate(roots):
            if isinstance(root, np.ndarray):
                image = root @ basis
                roots[index] = basis.conj().T @ image
                if np.abs(image - basis @ roots[index]).max() > 1e-9 * np.abs(image).max():
                    return None, self
        willie, *_, target, bob = coordinates.T
        listeners = tuple(
            ScaledListener(listener.h @ basis.conj(), root)
            for listener, root in zip(self.listeners, roots[1:], strict=True)
        )
        return basis, replace(
            self, target=target, bob=bob, willie=willie, error_root=roots[0], listeners=listeners
        )


def lifted(basis: np.ndarray | None, beams: Beams) -> Beams:
    """Beams of a reduced problem, back on the antennas."""
    return beams if basis is None else Beams(basis @ beams.radar, basis @ beams.comm)
