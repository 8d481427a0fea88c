"""`optimal` against the paper's bisection on the same problems, certificate included in both."""

from functools import partial
from statistics import median

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.common import finish, report, seconds
from controller import Problem, solve, solve_perfect_batch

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


def mean_seconds(kind: str, antennas: int, draws: int) -> float:
    problems = [problem(kind, draw, antennas) for draw in range(draws)]
    return median(seconds(lambda: list(map(solve, problems))) for _ in range(15)) / draws


def main() -> None:
    solve(problem("perfect", 0, 2, "sdr"))  # imports CVXPY outside the timing
    for kind, target in (("perfect", 3000), ("robust ball", 300)):
        slow_s, gaps = 0.0, []
        for draw in range(DRAWS):
            stated, found = problem(kind, draw, method="sdr"), []
            slow_s += seconds(lambda: found.append(solve(stated))) / DRAWS  # noqa: B023
            gaps.append(found[0].bound_bits - getattr(found[0], f"{stated.objective}_bits"))
        fast_s = mean_seconds(kind, 5, DRAWS)
        print(f"{kind}: sdr {slow_s:.2f} s, optimal {1e3 * fast_s:.3f} ms")
        report(f"{kind}, speed-up (the aim is 10,000)", round(slow_s / fast_s), least=target)
        report(f"{kind}, sdr's largest gap in bits", round(max(gaps), 4), most=0.02)
        growth = mean_seconds(kind, 64, 40) / mean_seconds(kind, 5, 40)
        report(f"{kind}, time at N = 64 over N = 5", round(growth, 2), most=2)
    h_bob, h_willie = np.random.default_rng(0).standard_normal((2, 10_000, 10)).view(complex)
    batch = partial(solve_perfect_batch, problem("perfect", 0), h_bob=h_bob, h_willie=h_willie)
    print(f"perfect, batched: {100 * median(seconds(batch) for _ in range(9)):.2f} µs a draw")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
    finish()
