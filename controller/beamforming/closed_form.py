"""The exact optimum when the data beam nulls Willie, or ignores him.

Both are a two-user downlink, which uplink-downlink duality solves with one quadratic.
"""

from typing import Any

import numpy as np

from controller.beamforming.scaled import Beams, Infeasible, Scaled, Solution

_TINY = 1e-300
# What a projection leaves below this share of a channel's power is rounding.
PARALLEL = 1e-24


def perfect(problem: Scaled) -> Solution:
    return _solve(problem, null_willie=True)


def unprotected(problem: Scaled) -> Solution:
    return _solve(problem, null_willie=False)


def _solve(problem: Scaled, null_willie: bool) -> Solution:
    beams, bound_sinr, highest_sinr = two_user_optimum(problem, null_willie)
    if problem.floor_sinr > highest_sinr:
        nulled = null_willie and problem.objective == "mi"
        why = "with a null at Willie" if nulled else "within the power budget"
        raise Infeasible(float(highest_sinr), why)
    return Solution(beams, float(bound_sinr))


def two_user_optimum(problem: Scaled, null_willie: bool) -> tuple[Beams, Any, Any]:
    """The beams, the dual's bound on the goal's SINR, and the highest floor that can be met.

    Channels are (antennas,) or (draws, antennas). Beams mean nothing where the floor is too high.
    """
    # With the antennas first, a figure per draw broadcasts over a vector as it stands.
    target, bob = problem.target.T, problem.bob.T
    seen_target, seen_bob = target, bob
    if null_willie:
        willie = problem.willie.T
        willie = willie * (_dot(willie, willie).real + _TINY) ** -0.5
        seen_target = target - willie * _dot(willie, target)
        seen_bob = bob - willie * _dot(willie, bob)
        # A second pass keeps the null exact when Willie stands beside Bob.
        seen_bob = seen_bob - willie * _dot(willie, seen_bob)
        seen_bob = seen_bob * (_dot(seen_bob, seen_bob).real > PARALLEL * _dot(bob, bob).real)
    radar, comm = _User(target, bob), _User(seen_bob, seen_target)
    floor, goal = (radar, comm) if problem.objective == "rate" else (comm, radar)

    sinr = np.minimum(problem.floor_sinr, floor.own)
    middle = floor.own + floor.apart + sinr * floor.other
    last = sinr * (1 + floor.other)
    uplink = 2 * last / (middle + abs(middle**2 - 4 * floor.apart * last) ** 0.5 + _TINY)
    floor_beam, goal_beam = floor.mmse_beam(abs(1 - uplink)), goal.mmse_beam(uplink)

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
    """One receiver's channel beside the other's, as this receiver's beam may see them."""

    def __init__(self, channel: np.ndarray, other_channel: np.ndarray) -> None:
        self.channel, self.other_channel = channel, other_channel
        self.own = _dot(channel, channel).real
        self.other = _dot(other_channel, other_channel).real
        self.overlap = _dot(other_channel, channel)
        self.apart = abs(self.own * self.other - abs(self.overlap) ** 2)

    def mmse_beam(self, other_power: Any) -> np.ndarray:
        weight = other_power * self.overlap / (1 + other_power * self.other)
        beam = self.channel - self.other_channel * weight
        return beam * (_dot(beam, beam).real + _TINY) ** -0.5
