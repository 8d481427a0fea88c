"""Follows the optimum from cycle to cycle: Newton's method from the last answer, then checks."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from controller.beamforming.certificate.proof import Proof
from controller.beamforming.scaled import (
    WHILE_COVERT,
    WITHIN_POWER,
    Infeasible,
    ScaledListener,
    SolverFailure,
    Stack,
    floor_between,
)
from controller.beamforming.solvers.newton import search
from controller.beamforming.solvers.newton.candidate import find_candidate
from controller.beamforming.solvers.newton.conditions import Point
from controller.beamforming.solvers.newton.search import FROM_A_GUESS, LIGHTLY_DAMPED, Effort

GAP_BITS = 0.04  # a band this near its bound is done
# Where the relaxation is not tight no beams reach the bound, so a gap that has grown no more than
# this since every way was last tried is let stand.
_GROWTH, _GROWTH_BITS = 1.25, 0.02
# For the bands whose gap stays open. A warm retry goes on from the best point so far.
_RETRIES = LIGHTLY_DAMPED, Effort(search.CAREFUL, warm=True), FROM_A_GUESS, LIGHTLY_DAMPED
_SINGLE_STEP_PAUSE = 4  # a single step that falls short costs a second certificate


class Start(NamedTuple):
    kind: tuple[object, ...]  # what must stay the same for the rest to be of use
    point: Point
    estimates: list[np.ndarray]  # each listener's h, in the phases to which the duals belong
    bob: np.ndarray
    open_gap_bits: np.ndarray  # (B,): what remained when every way was last tried
    single_step_in: int = 0  # cycles until one step alone is tried again


class Solved(NamedTuple):
    beams: np.ndarray  # (B, 2, N)
    proof: Proof
    bound_bits: np.ndarray
    start: Start | None
    out_of_reach: dict[int, Infeasible | SolverFailure]  # by band


def solve_from(stack: Stack, start: Start | None) -> Solved:
    """The best beams found in each band. They may leave only where their certificate says so."""
    shapes = [(listener.h.shape, listener.roots is None) for listener in stack.listeners]
    kind = (stack.objective, stack.cover, stack.kappa, stack.floor_sinr, *shapes)
    if start is not None and start.kind == kind:
        stack = replace(stack, listeners=tuple(map(_turned, stack.listeners, start.estimates)))
        point, open_gap_bits, warm = _moved(start, stack), start.open_gap_bits.copy(), True
    else:
        point, open_gap_bits, warm = search.first_guess(stack), np.zeros(len(stack.bob)), False
    first = Effort(search.QUICK, warm, lightly_damped=bool(open_gap_bits.any()))
    single_step_in = start.single_step_in if start and warm else 1
    single_step = not (single_step_in or first.lightly_damped)
    point, settled, beams, proof, reached_bits, bound_bits = find_candidate(
        stack, point, first._replace(single_step=single_step)
    )
    enough_bits = np.maximum(GAP_BITS, open_gap_bits * _GROWTH + _GROWTH_BITS)
    if single_step and (bound_bits - reached_bits > GAP_BITS).any():
        single_step_in = _SINGLE_STEP_PAUSE

    out_of_reach = _out_of_reach(stack, np.flatnonzero(np.isinf(reached_bits)))
    hopeful = np.ones(len(beams), bool)
    hopeful[list(out_of_reach)] = False

    # One step from the last answer mostly closes the gap. The bands where it does not go on.
    retries = (first,) * single_step + (_RETRIES if warm else _RETRIES[:2])
    for effort in retries:
        wide = bound_bits - reached_bits > np.where(settled, enough_bits, GAP_BITS)
        bands = np.flatnonzero(wide & hopeful)
        if not len(bands):
            break
        part = stack.take(bands)
        again = find_candidate(
            part, point.take(bands) if effort.warm else search.first_guess(part), effort
        )
        bound_bits[bands] = np.minimum(bound_bits[bands], again.bound_bits)
        settled[bands] |= again.settled
        better = again.reached_bits > reached_bits[bands]
        point.put(bands[better], again.point.take(better))
        kept = (beams, reached_bits, *proof), (again.beams, again.reached_bits, *again.proof)
        for array, values in zip(*kept, strict=True):
            array[bands[better]] = values[better]
    else:
        gap_bits = bound_bits[bands] - reached_bits[bands]
        open_gap_bits[bands] = np.where(np.isfinite(gap_bits), gap_bits, 0)
    open_gap_bits[bound_bits - reached_bits <= GAP_BITS] = 0
    if _suits_the_sdp(stack):
        proof.floor_ok[~settled & (bound_bits - reached_bits > GAP_BITS)] = False
    estimates = [listener.h for listener in stack.listeners]
    start = Start(kind, point, estimates, stack.bob, open_gap_bits, max(single_step_in - 1, 0))
    return Solved(beams, proof, bound_bits, start, out_of_reach)


def _suits_the_sdp(stack: Stack) -> bool:
    """For a listener with several antennas it takes seconds, and is seldom tight."""
    return all(listener.h.shape[1] == 1 for listener in stack.listeners)


def _out_of_reach(stack: Stack, bands: np.ndarray) -> dict[int, Infeasible | SolverFailure]:
    """Those of the bands whose floor is not met, even with no regard for the goal, and why."""
    if not len(bands):
        return {}
    if stack.objective == "rate":
        highest = bound = np.vecdot(stack.target[bands], stack.target[bands]).real
        why = WITHIN_POWER
    else:
        for_bob = replace(stack.take(bands), objective="rate", floor_sinr=0.0)
        found = find_candidate(for_bob, search.first_guess(for_bob), FROM_A_GUESS)
        highest, bound, why = 2**found.reached_bits - 1, 2**found.bound_bits - 1, WHILE_COVERT
    causes: dict[int, Infeasible | SolverFailure] = {}
    for band, sinr, most in zip(bands.tolist(), highest.tolist(), bound.tolist(), strict=True):
        if sinr >= 0 and stack.floor_sinr > most:
            causes[band] = Infeasible(sinr, why)
        elif 0 <= sinr < stack.floor_sinr and not _suits_the_sdp(stack):
            causes[band] = floor_between(sinr, most)
    return causes


def _turned(listener: ScaledListener, last: np.ndarray) -> ScaledListener:
    """The same listener: the phase of an antenna's channel changes nothing that he can learn."""
    phases = np.exp(1j * np.angle(np.vecdot(listener.h, last)))
    return ScaledListener(listener.h * phases[..., None], listener.roots)


def _moved(start: Start, stack: Stack) -> Point:
    """The last answer, with its nulls moved to the new estimates. That saves about one step."""
    beams = start.point.beams.copy()
    bob = stack.bob * np.exp(1j * np.angle(np.vecdot(stack.bob, start.bob)))[:, None]
    nulls = [(0, bob, start.bob)]
    if len(start.estimates) == start.estimates[0].shape[1] == 1:  # several would move each other
        nulls.append((1, stack.listeners[0].h[:, 0], start.estimates[0][:, 0]))
    for beam, now, then in nulls:
        missed = np.vecdot(then - now, beams[:, beam]) / (np.vecdot(now, now) + 1e-300)
        beams[:, beam] += missed[:, None] * now
    return start.point._replace(beams=beams)
