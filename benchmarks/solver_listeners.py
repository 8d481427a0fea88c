"""Designs against several listeners: how near the best, how cautious, and how quick."""

from functools import partial

import numpy as np

from benchmarks.common import report
from benchmarks.solver_loop import timed
from controller import Problem, solve
from controller.beamforming import BandListener, Bands, Covertness, solve_bands
from controller.beamforming.solving import certificate_of
from tests.beamforming.problems import with_listeners
from tests.beamforming.references import cvxpy_bound_bits, true_excess, worst_found
from tests.support import gaussian

DRAWS = 40
WARDENS = ("energy", "informed")


def against_cvxpy() -> None:
    """Six antennas, and listeners of 1, 1 and 2 with no channel error, for both objectives."""
    for warden in WARDENS:
        gaps = []
        for seed in range(DRAWS):
            demands = {"covertness": Covertness("kl01", 0.05, 1, warden)}
            problem = Problem(**with_listeners(seed, objective=("rate", "mi")[seed % 2], **demands))
            if (reached := getattr(solve(problem), f"{problem.objective}_bits")) is not None:
                gaps.append(cvxpy_bound_bits(problem) - reached)
        print(f"{warden}: {len(gaps)} feasible draws, the largest gap {max(gaps):.4f} bit")
        near = np.mean(np.array(gaps) <= 0.02)
        report(f"{warden}, share within 0.02 bit of CVXPY's bound", near, least=0.9)


def caution() -> None:
    """The certified excess over the worst that a search finds, for designed and random beams."""
    for rows in (2, 3, 4):
        ratios = []
        for seed in range(DRAWS):
            rng, v = np.random.default_rng(seed), (0.003, 0.1)[seed // 2 % 2]
            covertness = Covertness("exact", 0.1, 256, WARDENS[seed % 2])
            problem = Problem(**with_listeners(seed, 6, (rows,), v, covertness=covertness))
            h, noise = problem.h_willie, problem.noise_willie
            balls = v * np.ones((1, rows, 1, 1)) * np.eye(6)
            result = solve_bands(_bands(problem, [BandListener(h[None], noise, balls)]))
            for radar, comm in ((result.w_radar[0], result.w_comm[0]), gaussian(rng, 2, 6)):
                beams = {"w_radar": radar, "w_comm": comm, "cover": 1 - seed % 2}
                excess_at = partial(true_excess, noise=noise, **beams)
                found = worst_found(rng, h, v**0.5 * np.eye(6), excess_at, climbs=6)
                ratios.append(certificate_of(problem, radar, comm).worst_case_excess / found)
        print(
            f"{rows} antennas: certified over found, {np.median(ratios):.5f} to {max(ratios):.5f}"
        )
        report(f"{rows} antennas, least certified over found", min(ratios), least=1 - 1e-9)


def in_the_loop() -> None:
    """Willie and a listener with two antennas, on drifting channels at 20 dB, with 6 antennas."""
    for warden in WARDENS:
        spent_s, losses, gaps = [], [], []
        for seed in range(10):
            demands = {"covertness": Covertness("exact", 0.1, 256, warden), "min_mi_bits": 2}
            problem = Problem(**with_listeners(seed, 6, (1,), power=100, **demands))
            rng, start = np.random.default_rng([seed, 2]), None
            channels = [gaussian(rng, 1, rows, 6) for rows in (1, 2)]
            for _ in range(25):
                channels = [h + 0.005 * gaussian(rng, *h.shape) for h in channels]
                heard = [BandListener(h, 1, 0.004 * np.eye(6) + 0 * h[..., None]) for h in channels]
                result, seconds = timed(solve_bands, bands := _bands(problem, heard), start)
                start = result.start
                spent_s.append(seconds)
            best = solve(bands.problem(0))
            losses.append(best.rate_bits - result.rate_bits[0])
            gaps.append(best.bound_bits - best.rate_bits)
        first_ms, later_ms = np.split(1e3 * np.reshape(spent_s, (10, -1)), [1], axis=1)
        print(
            f"{warden}, in the loop: {np.median(later_ms):.1f} ms "
            f"(99% under {np.quantile(later_ms, 0.99):.0f}, first {np.median(first_ms):.0f}); "
            f"at most {max(losses):.3f} bit under `solve`, whose mean gap is {np.mean(gaps):.2f}"
        )


def _bands(problem: Problem, listeners: list[BandListener]) -> Bands:
    keys = "h_target", "power", "noise_radar", "noise_bob", "objective", "covertness", "min_mi_bits"
    shared = {key: getattr(problem, key) for key in keys}
    return Bands(**shared, h_bob=problem.h_bob[None], listeners=listeners)


def main() -> None:
    against_cvxpy()
    caution()
    in_the_loop()
