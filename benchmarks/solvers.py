"""`optimal` against the paper's bisection, then the loop's solver, then listeners.

Name some of `paper`, `loop` and `listeners` to run those alone. Certificates are always included.
"""

import sys
from dataclasses import replace
from functools import partial
from itertools import count, islice
from statistics import median

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import solver_listeners, solver_loop
from benchmarks.common import finish, report
from benchmarks.solver_loop import bands_of, timed
from controller import Problem, solve, solve_perfect_batch
from controller.allocator import reuse_memory
from controller.beamforming import solve_bands

DRAWS = 10
KINDS = {
    "perfect": {"covertness": {"criterion": "perfect"}},
    "robust ball": {
        "covertness": {"criterion": "kl01", "epsilon": 0.05},
        "csi_error": {"v": 0.005},
    },
}


def problem(kind: str, draw: int, antennas: int = 5, method: str = "optimal") -> Problem:
    """The paper's settings, with the two objectives in turn."""
    h_bob, h_willie = (
        np.random.default_rng(draw).normal(0, 0.5**0.5, (2, 2 * antennas)).view(complex)
    )
    return Problem.from_dict(
        KINDS[kind]
        | dict.fromkeys(
            ["noise_radar", "noise_bob", "noise_willie", "min_mi_bits", "min_rate_bits"], 1
        )
        | {
            "h_target": np.exp(1j * np.pi * np.arange(antennas) * np.sin(np.radians(20))),
            "h_bob": h_bob,
            "h_willie": h_willie,
            "power": 10,
            "objective": ("rate", "mi")[draw % 2],
            "method": method,
        }
    )


def binds(stated: Problem) -> bool:
    """Whether covertness costs anything. Where it does not, a closed form is the answer."""
    proof = solve(replace(stated, method="unprotected")).certificate
    return proof is not None and not proof.covert


def mean_seconds(problems: list[Problem]) -> float:
    return median(timed(lambda: list(map(solve, problems)))[1] for _ in range(5)) / len(problems)


def binding(kind: str, antennas: int, draws: int) -> list[Problem]:
    return list(islice(filter(binds, (problem(kind, n, antennas) for n in count())), draws))


def against_the_paper() -> None:
    solve(problem("perfect", 0, 2, "sdr"))  # imports CVXPY outside the timing
    for kind, target in (("perfect", 3000), ("robust ball", 300)):
        problems, gaps, slow_s, fast_s = binding(kind, 5, DRAWS), [], 0.0, 0.0
        for stated in problems:  # in turn, so that both meet the same load
            found, spent_s = timed(solve, replace(stated, method="sdr"))
            slow_s, fast_s = slow_s + spent_s / DRAWS, fast_s + mean_seconds([stated] * 3) / DRAWS
            gaps.append(found.bound_bits - getattr(found, f"{stated.objective}_bits"))
        share = np.mean([binds(problem(kind, draw)) for draw in range(400)])
        print(f"{kind}: covertness binds in {share:.0%} of draws, and only those are timed")
        print(f"{kind}: sdr {slow_s:.2f} s, optimal {1e3 * fast_s:.3f} ms")
        report(f"{kind}, speed-up", slow_s / fast_s, least=target)
        report(f"{kind}, sdr's largest gap in bits", max(gaps), most=0.02)
        growth = mean_seconds(binding(kind, 64, 20)) / mean_seconds(binding(kind, 5, 20))
        report(f"{kind}, time at N = 64 over N = 5", growth, most=2)

    many = binding("robust ball", 5, 400)
    groups = [[each for each in many if each.objective == goal] for goal in ("rate", "mi")]
    each_s = sum(timed(solve_bands, bands_of(group))[1] for group in groups) / len(many)
    print(f"robust ball, as bands: {1e3 * each_s:.3f} ms a draw, {slow_s / each_s:,.0f} times sdr")
    h_bob, h_willie = np.random.default_rng(0).standard_normal((2, 10_000, 10)).view(complex)
    batch = partial(solve_perfect_batch, problem("perfect", 0), h_bob=h_bob, h_willie=h_willie)
    print(f"perfect, batched: {100 * median(timed(batch)[1] for _ in range(9)):.2f} µs a draw")


PARTS = {"paper": against_the_paper, "loop": solver_loop.main, "listeners": solver_listeners.main}

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(PARTS):
        sys.exit(__doc__)
    reuse_memory()
    with threadpool_limits(1):
        for part in sys.argv[1:] or PARTS:
            PARTS[part]()
    finish()
