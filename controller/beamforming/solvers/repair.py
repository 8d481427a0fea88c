"""Turns a solver's nearly feasible beams into exactly feasible ones."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from controller.beamforming.certificate.joint_bound import PRECISION
from controller.beamforming.certificate.worst_case import excess_of_each
from controller.beamforming.scaled import Beams, Scaled, gain, power, unit
from controller.beamforming.solvers.closed_form import outside

# Keeps repaired weights inside κ whichever way a checker rounds.
_INSIDE = 1 - 1e-9
_NUDGES = (0.0, *np.logspace(-7, 0, 15))


def repair(problem: Scaled, beams: Beams) -> Beams | None:
    """Feasible beams near these, or None."""
    radar, comm = beams
    to_willie, nulled = unit(problem.willie), outside(comm, problem.listening_rows)
    if problem.kappa == 0:
        return _meet_floor(problem, Beams(radar, nulled), 1.0)
    if problem.objective == "rate":
        return _trim_data_beam(problem, beams)

    # Bob's floor forbids trimming, so turn the data beam from Willie and the radar beam to him.
    leak = comm - nulled
    cover = to_willie * np.exp(1j * np.angle(np.vdot(to_willie, radar))) * problem.cover
    for nudge in _NUDGES:
        turned = Beams(radar + nudge * cover, comm - nudge * leak)
        for budget in (1.0, min(1.0, (power(radar) + power(comm)) * (1 - nudge))):
            candidate = _meet_floor(problem, turned, budget)
            if candidate and excess_of(problem, candidate) <= _aim(problem):
                return candidate
    return None


def best_of(problem: Scaled, candidates: Iterable[Beams | None]) -> Beams | None:
    return max(filter(None, candidates), key=problem.goal_sinr, default=None)


def excess_of(problem: Scaled, beams: Beams) -> float:
    return max(excess_of_each(problem, beams))


def _aim(problem: Scaled) -> float:
    """The excess to repair to. The bound for several antennas is only so precise."""
    return problem.kappa * (1 - 10 * PRECISION if problem.listeners else _INSIDE)


def principal_beams(covariances: np.ndarray) -> Beams:
    """The rank-one part of each of (W_radar, W_comm)."""
    values, axes = np.linalg.eigh(covariances)
    return Beams(*(axes[:, :, -1] * np.sqrt(np.abs(values[:, -1:]))))


def random_beams(covariances: np.ndarray, count: int) -> Iterator[Beams]:
    """Gaussian randomisation. Its seed is fixed, so one problem gives one result."""
    rng = np.random.default_rng(0)
    values, axes = np.linalg.eigh(covariances)
    roots = axes * np.sqrt(np.maximum(values, 0) / 2)[:, None, :]
    for _ in range(count):
        draw = rng.standard_normal((*values.shape, 2)).view(complex)
        yield Beams(*(roots @ draw)[..., 0])


def _trim_data_beam(problem: Scaled, beams: Beams) -> Beams | None:
    """Less data power is more covert and more MI, so trimming always keeps the floor."""
    used = power(beams.radar) + power(beams.comm)
    as_given = Beams(*(beam / math.sqrt(max(used, 1.0)) for beam in beams))
    options = []
    for candidate in (_meet_floor(problem, beams, 1.0), as_given):
        if candidate is None:
            continue
        radar, comm = candidate
        trim = _aim(problem) / max(excess_of(problem, candidate), 1e-300)
        if problem.floor_sinr and candidate is as_given:
            spare = gain(problem.target, radar) / problem.floor_sinr - 1
            trim = min(trim, spare / max(gain(problem.target, comm), 1e-300))
        if trim >= 0:
            options.append(Beams(radar, comm * math.sqrt(min(trim, 1.0))))
    return best_of(problem, options)


def _meet_floor(problem: Scaled, beams: Beams, budget: float) -> Beams | None:
    """The same directions, with the budget split so that the floor is just met."""
    floor_beam, goal_beam = problem.ordered(*map(unit, beams))
    wanted = gain(problem.floor_channel, floor_beam)
    unwanted = gain(problem.floor_channel, goal_beam)
    sinr = problem.floor_sinr
    if wanted * budget < sinr:
        return None
    share = min(budget, sinr * (budget * unwanted + 1) / (wanted + sinr * unwanted)) if sinr else 0
    return problem.ordered(floor_beam * math.sqrt(share), goal_beam * math.sqrt(budget - share))
