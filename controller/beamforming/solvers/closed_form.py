"""The exact optimum when the data beam nulls all who listen, or ignores them.

Both are a two-user downlink, which uplink-downlink duality solves with one quadratic.
"""

from typing import Any

import numpy as np

from controller.beamforming.scaled import WITHIN_POWER, Beams, Infeasible, Scaled, Solution, Stack
from controller.formatting import counted

_TINY = 1e-300
# What a projection leaves below this share of a channel's power is rounding.
PARALLEL = 1e-24


def perfect(problem: Scaled) -> Solution:
    rows = problem.listening_rows
    if len(rows) > 1 and (short := shortage(len(problem.bob), np.linalg.matrix_rank(rows))):
        raise Infeasible(None, short)
    return _solve(problem, null_willie=True)


def unprotected(problem: Scaled) -> Solution:
    return _solve(problem, null_willie=False)


def shortage(antennas: int, listening_antennas: int, also_target: bool = False) -> str | None:
    """Each null costs the data beam one antenna, and it needs one more for Bob."""
    needed = listening_antennas + also_target + 1
    if antennas >= needed:
        return None
    nulled = counted(listening_antennas, "listening antenna") + " and the target" * also_target
    return f"too few transmit antennas ({antennas}) to null {nulled}; {needed} would do"


def outside(channel: np.ndarray, others: list[np.ndarray]) -> np.ndarray:
    """The part of a channel that none of the others hears. Each is (N,) or (N, draws)."""
    axes: list[np.ndarray] = []
    for vector in (*others, channel):
        rest = vector
        for axis in axes * 2:  # twice, so that near-parallel channels keep exact nulls
            rest = rest - axis * _dot(axis, rest)
        size = _dot(rest, rest).real
        kept = size > PARALLEL * _dot(vector, vector).real
        axes.append(rest * (kept * (size + _TINY) ** -0.5))
    return rest * kept


def _solve(problem: Scaled, null_willie: bool) -> Solution:
    beams, bound_sinr, highest_sinr = two_user_optimum(problem, null_willie)
    if problem.floor_sinr > highest_sinr:
        nulled = null_willie and problem.objective == "mi"
        whom = "every listener" if problem.listeners else "Willie"
        why = f"with a null at {whom}" if nulled else WITHIN_POWER
        raise Infeasible(float(highest_sinr), why)
    return Solution(beams, float(bound_sinr))


def two_user_optimum(problem: Scaled | Stack, null_willie: bool) -> tuple[Beams, Any, Any]:
    """The beams, the dual's bound on the goal's SINR, and the highest floor that can be met.

    Channels are (antennas,) or (draws, antennas). Beams mean nothing where the floor is too high.
    """
    # With the antennas first, a figure per draw broadcasts over a vector as it stands.
    target, bob = problem.target.T, problem.bob.T
    seen_target, seen_bob = target, bob
    if null_willie:
        rows = [row.T for row in problem.listening_rows]
        seen_target, seen_bob = outside(target, rows), outside(bob, rows)
    radar, comm = _User(target, bob), _User(seen_bob, seen_target)
    floor, goal = (radar, comm) if problem.objective == "rate" else (comm, radar)

    # In the dual uplink the floor's user sends with power q and the goal's with 1 − q. The floor
    # q·(own + (1 − q)·apart)/(1 + (1 − q)·other) = sinr is apart·q² − middle·q + last = 0, and its
    # lesser root is taken in the form that keeps its digits as `apart` vanishes.
    sinr = np.minimum(problem.floor_sinr, floor.own)
    middle = floor.own + floor.apart + sinr * floor.other
    last = sinr * (1 + floor.other)
    uplink = 2 * last / (middle + abs(middle**2 - 4 * floor.apart * last) ** 0.5 + _TINY)
    floor_beam, goal_beam = floor.mmse_beam(abs(1 - uplink)), goal.mmse_beam(uplink)

    # The downlink has the same directions, and its power is split so that the floor is just met.
    wanted = abs(_dot(floor.channel, floor_beam)) ** 2
    unwanted = abs(_dot(goal.other_channel, goal_beam)) ** 2
    share = np.minimum(sinr * (unwanted + 1) / (wanted + sinr * unwanted + _TINY), 1.0)
    beams = problem.ordered((floor_beam * share**0.5).T, (goal_beam * (1 - share) ** 0.5).T)
    bound_sinr = abs(1 - uplink) * (goal.own + uplink * goal.apart) / (1 + uplink * goal.other)
    return beams, bound_sinr, floor.own


def _dot(first: np.ndarray, second: np.ndarray) -> Any:
    if first.ndim == 1:
        return complex(np.vdot(first, second))
    return np.vecdot(first.T, second.T)


class _User:
    """One receiver's channel beside the other's, as this receiver's beam may see them.

    With c his channel and o the other: own = ‖c‖², other = ‖o‖², apart = own·other − |oᴴc|².
    """

    def __init__(self, channel: np.ndarray, other_channel: np.ndarray) -> None:
        self.channel, self.other_channel = channel, other_channel
        self.own = _dot(channel, channel).real
        self.other = _dot(other_channel, other_channel).real
        self.overlap = _dot(other_channel, channel)
        self.apart = abs(self.own * self.other - abs(self.overlap) ** 2)

    def mmse_beam(self, other_power: Any) -> np.ndarray:
        """The unit vector along (I + other_power·ooᴴ)⁻¹c."""
        weight = other_power * self.overlap / (1 + other_power * self.other)
        beam = self.channel - self.other_channel * weight
        return beam * (_dot(beam, beam).real + _TINY) ** -0.5
