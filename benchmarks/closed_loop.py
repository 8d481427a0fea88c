"""The promise, through the whole loop with RF flaws on, judged by the simulator's true channels.

Give the folder that holds h.npz and h_wide.npz to add the measured channels.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import permutations
from pathlib import Path
from statistics import mean
from typing import Any

from benchmarks.common import finish, report, simulate

Case = tuple[list[dict[str, Any]], float, float]  # its runs, the most exposed, the least rate


def cases(data: Path | None) -> dict[str, Case]:
    def seeds(count: int, **changes: Any) -> list[dict[str, Any]]:
        dotted = {key.replace("__", "."): value for key, value in changes.items()}
        return [{"run.seed": seed} | dotted for seed in range(count)]

    def trace(name: str, bob: int, willie: int, count: int, **changes: Any) -> list[dict[str, Any]]:
        users = {"sim__trace_bob": bob, "sim__trace_willie": willie, "run__cycles": 93}
        return seeds(count, sim__trace=str(data / name), **users, **changes) if data else []

    others = [pair for pair in permutations(range(4), 2) if pair not in ((0, 3), (2, 3))]
    return {
        "fading": (seeds(12), 0.02, 0),
        "fading, against the informed Willie": (seeds(4, covertness__warden="informed"), 0.02, 0),
        "fading, trusting the last estimate": (
            seeds(4, covertness__robust=False, run__cycles=93),
            1,
            0,
        ),
        "fading, unprotected": (seeds(4, design__method="unprotected", run__cycles=93), 1, 0),
        "6 antennas, and a listener with two": (
            seeds(4, sim__antennas=6, listeners={"eve": {"antennas": 2}}),
            0.02,
            0,
        ),
        "h.npz, users 0 and 3": (trace("h.npz", 0, 3, 4), 0.02, 7.0),
        "h.npz, users 2 and 3": (trace("h.npz", 2, 3, 4), 0.02, 3.2),
        "h.npz, the other ten pairs": ([r for p in others for r in trace("h.npz", *p, 1)], 0.02, 0),
        "h_wide.npz, users 2 and 3, flat": (trace("h_wide.npz", 2, 3, 4), 0.03, 0),
        "h_wide.npz, auto": (trace("h_wide.npz", 2, 3, 4, design__subbands="auto"), 0.03, 0),
    }


def describe(name: str, runs: list[dict[str, Any]]) -> tuple[float, float]:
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
    return exposed / sent, average("truth", "bob_rate_bits")


def main() -> None:
    chosen = {k: v for k, v in cases(Path(sys.argv[1]) if sys.argv[1:] else None).items() if v[0]}
    changes = [
        {"run.seed": seed, "run.cycles": 50, "sim.change_at_cycle": 30, "sim.change": change}
        for seed in range(10)
        for change in ("move", "phase_jump")
    ]
    print("| Channels | Sending | Exposed | ξ, true ξ | Inside | Rate, true rate | Coverage |")
    with ProcessPoolExecutor() as pool:
        found = {name: describe(name, list(pool.map(simulate, c[0]))) for name, c in chosen.items()}
        worst = max(run["truth"]["cycles_exposed"] for run in pool.map(simulate, changes))
    for name, (_, most_exposed, least_bits) in chosen.items():
        if most_exposed < 1:
            report(f"{name}: share exposed", found[name][0], most=most_exposed)
        if least_bits:
            report(f"{name}: rate in bits", found[name][1], least=least_bits)
    report("most cycles exposed by a sudden change, in 20 runs", worst, most=2)


if __name__ == "__main__":
    main()
    finish()
