"""The loop's solver against the SDP, on the problems that simulated runs really pose."""

import time
from collections.abc import Callable
from dataclasses import replace
from itertools import product
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.common import report, simulate
from controller import Problem, solve
from controller.beamforming import BandListener, Bands, design_from, solve_bands
from controller.beamforming.designs import DESIGNS
from controller.beamforming.solvers import optimal

CYCLES = 40
# (delay spread in ns, subbands, antennas, the least speed-up, cycles given to the SDP too)
CASES = (0, 1, 4, 0.5, 10), (100, 1, 4, 1.5, 10), (100, 48, 4, 8, 1), (100, 1, 16, 20, 1)
_SHARED = "h_target", "power", "noise_radar", "noise_bob", "alpha", "objective", "covertness"


def timed(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """A call's result and its CPU seconds, which other programs disturb less than its wall time."""
    start_s = time.process_time()
    return work(*arguments), time.process_time() - start_s


def bands_of(problems: list[Problem]) -> Bands:
    """Problems with Willie alone, as the bands of one cycle."""
    first, shapes = problems[0], []
    for problem in problems:
        error, identity = problem.csi_error, np.eye(len(problem.h_bob))
        shapes.append(error.v * (identity if error.C is None else np.linalg.inv(error.C)))
    h_willie = np.array([problem.h_willie for problem in problems])
    return Bands(
        **{key: getattr(first, key) for key in (*_SHARED, "min_mi_bits", "min_rate_bits")},
        h_bob=np.array([problem.h_bob for problem in problems]),
        listeners=[BandListener(h_willie[:, None], first.noise_willie, np.array(shapes)[:, None])],
    )


def posed(spread_ns: float, subbands: int, antennas: int) -> list[Bands]:
    """What the loop asks of a design in each cycle. This one sends the radar beam alone."""
    problems = []

    def note(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
        problems.append(replace(problem, method="optimal"))
        radar = problem.h_target * problem.power**0.5 / np.linalg.norm(problem.h_target)
        return radar, 0 * radar

    changes = {"sim.delay_spread_s": 1e-9 * spread_ns, "sim.antennas": antennas, "run.seed": 1}
    changes |= {"design.subbands": subbands, "design.method": "note", "run.cycles": CYCLES}
    with patch.dict(DESIGNS, note=design_from(note, "note")):
        simulate(changes)
    return [bands_of(problems[n : n + subbands]) for n in range(0, len(problems), subbands)]


def by_sdp(bands: Bands) -> np.ndarray:
    with patch.object(optimal, "by_newton", lambda _: (None, np.inf)):
        results = [solve(bands.problem(band)) for band in range(len(bands.h_bob))]
    return np.array([getattr(result, f"{bands.objective}_bits") for result in results], float)


def main() -> None:
    for spread_ns, subbands, antennas, least, compared in CASES:
        cycles = posed(spread_ns, subbands, antennas)
        for objective, warden in product(("rate", "mi"), ("energy", "informed")):
            covertness = replace(cycles[0].covertness, warden=warden)
            # Without the radar's cover, a wide error set leaves Bob a fraction of a bit.
            demands = {"objective": objective, "min_rate_bits": 1 if warden == "energy" else 0.04}
            start, fast_s, slow_s, losses, gaps = None, [], [], [], []
            for number, bands in enumerate(cycles):
                bands = replace(bands, covertness=covertness, **demands)
                result, spent_s = timed(solve_bands, bands, start)
                start, reached = result.start, getattr(result, f"{objective}_bits")
                fast_s.append(spent_s)
                gaps.append(result.bound_bits - reached)
                if number >= len(cycles) - compared:
                    best, spent_s = timed(by_sdp, bands)
                    slow_s.append(spent_s)
                    losses.append(best - reached)
            name = f"{spread_ns} ns, {subbands} by {antennas}, {objective}, {warden}"
            fast, slow = np.median(fast_s[1:]), np.median(slow_s)
            print(
                f"{name}: {1e3 * fast:.1f} ms (first {1e3 * fast_s[0]:.0f}), "
                f"SDP {1e3 * slow:.1f} ms; "
                f"proved gap {np.mean(gaps):.3f} bit, at most {np.max(gaps):.3f}"
            )
            report(f"{name}, speed-up", slow / fast, least=least)
            report(f"{name}, most bits under the SDP", np.max(losses), most=0.05)
