"""The promise, through the whole loop with RF flaws on, judged by the simulator's true channels.

Give the folder that holds h.npz and h_wide.npz to add the measured channels.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import permutations
from pathlib import Path
from statistics import mean
from typing import Any, NamedTuple

from benchmarks.common import finish, report, simulate


class Case(NamedTuple):
    runs: list[dict[str, Any]]
    most_exposed: float = 0.02
    least_exposed: float = 0.0  # a control must be
    least_bits: float = 0.0
    least_coverage: float | None = 0.985  # 99%, less two deviations of a thousand cycles


# The traces' gain jumps in 2 of their 93 snapshots, and one pass is too short to learn that.
TRACE_COVERAGE = 0.97


def cases(data: Path | None) -> dict[str, Case]:
    def seeds(count: int, **changes: Any) -> list[dict[str, Any]]:
        dotted = {key.replace("__", "."): value for key, value in changes.items()}
        return [{"run.seed": seed} | dotted for seed in range(count)]

    def trace(name: str, bob: int, willie: int, count: int, **changes: Any) -> list[dict[str, Any]]:
        users = {"sim__trace_bob": bob, "sim__trace_willie": willie, "run__cycles": 93}
        return seeds(count, sim__trace=str(data / name), **users, **changes) if data else []

    others = [pair for pair in permutations(range(4), 2) if pair not in ((0, 3), (2, 3))]
    measured = partial(Case, least_coverage=TRACE_COVERAGE)
    control = partial(Case, most_exposed=1, least_coverage=None)
    return {
        "fading": Case(seeds(12), least_bits=7.0),
        "fading, against the informed Willie": Case(seeds(4, covertness__warden="informed")),
        "fading, trusting the last estimate": control(
            seeds(4, covertness__robust=False, run__cycles=93), least_exposed=0.25
        ),
        "fading, unprotected": control(
            seeds(4, design__method="unprotected", run__cycles=93), least_exposed=0.95
        ),
        "6 antennas, and a listener with two": Case(
            seeds(4, sim__antennas=6, listeners={"eve": {"antennas": 2}})
        ),
        "h.npz, users 0 and 3": measured(trace("h.npz", 0, 3, 4), least_bits=7.0),
        "h.npz, users 2 and 3": measured(trace("h.npz", 2, 3, 4), least_bits=3.2),
        "h.npz, the other ten pairs": measured([r for p in others for r in trace("h.npz", *p, 1)]),
        "h_wide.npz, users 2 and 3, flat": measured(trace("h_wide.npz", 2, 3, 4), 0.03),
        "h_wide.npz, auto": measured(trace("h_wide.npz", 2, 3, 4, design__subbands="auto"), 0.03),
    }


def judge(name: str, case: Case, runs: list[dict[str, Any]]) -> None:
    key = "willie_informed" if runs[0]["promise"]["warden"] == "informed" else "willie"
    sent = sum(run["cycles_transmitting"] for run in runs)
    truths = [each["truth"] for run in runs for each in (run, *run.get("listeners", {}).values())]
    exposed = sum(truth["cycles_exposed"] for truth in truths)
    inside = sum(r[key]["xi_low"] <= r["truth"][f"{key}_xi"] <= r[key]["xi_high"] for r in runs)
    coverages = [run["tracker"]["coverage"] for run in runs]

    def average(table: str, figure: str) -> float:
        return mean(run[table][figure] for run in runs)

    print(
        f"| {name} | {sent / sum(run['cycles'] for run in runs):.0%} | {exposed} of {sent:,} "
        f"| {average(key, 'xi'):.3f}, {average('truth', f'{key}_xi'):.3f} "
        f"| {inside} of {len(runs)} "
        f"| {average('bob', 'rate_bits'):.2f}, {average('truth', 'bob_rate_bits'):.2f} "
        f"| {'' if None in coverages else f'{mean(coverages):.1%}'} |",
        flush=True,
    )
    report(
        f"{name}: share exposed", exposed / sent, least=case.least_exposed, most=case.most_exposed
    )
    if case.least_bits:
        report(f"{name}: rate in bits", average("truth", "bob_rate_bits"), least=case.least_bits)
    if case.least_coverage:
        report(f"{name}: coverage", mean(coverages), least=case.least_coverage)
    else:
        caught = sum(run["verdict"] == "exposed" for run in runs)
        report(f"{name}: runs called exposed", caught, least=len(runs))


def main() -> None:
    chosen = {k: v for k, v in cases(Path(sys.argv[1]) if sys.argv[1:] else None).items() if v[0]}
    changes = [
        {"run.seed": seed, "run.cycles": 50, "sim.change_at_cycle": 30, "sim.change": change}
        for seed in range(10)
        for change in ("move", "phase_jump")
    ]
    print("| Channels | Sending | Exposed | ξ, true ξ | Inside | Rate, true rate | Coverage |")
    with ProcessPoolExecutor() as pool:
        for name, case in chosen.items():
            judge(name, case, list(pool.map(simulate, case.runs)))
        worst = max(run["truth"]["cycles_exposed"] for run in pool.map(simulate, changes))
    report("most cycles exposed by a sudden change, in 20 runs", worst, most=2)


if __name__ == "__main__":
    main()
    finish()
