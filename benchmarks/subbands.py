"""`design.subbands = "auto"` against every fixed choice, and the cost of a common droop.

Give the folder that holds h_wide.npz to add the measured channels.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import mean
from typing import Any

from benchmarks.common import finish, report, simulate

CHOICES, SEEDS = (1, 4, 16, 48, "auto"), range(2)
SPREADS_NS = (0, 3, 10, 30, 100, 300, 1000)
# At this analogue bandwidth the chips' filters droop 1 dB at the band's edge.
DROOPING_HZ = 2.14e6


def delivered_bits(changes: dict[str, Any]) -> tuple[float, int | None]:
    """Bob's true rate, with held cycles as nothing, and the subbands of most cycles."""
    run = simulate({"run.cycles": 50} | changes)
    share = run["cycles_transmitting"] / (run["cycles"] - 6)
    return (run["truth"] or {"bob_rate_bits": 0})["bob_rate_bits"] * share, run["waveform"][
        "subbands"
    ]


def main() -> None:
    scenarios = {f"{ns} ns": {"sim.delay_spread_s": ns * 1e-9} for ns in SPREADS_NS}
    for folder in sys.argv[1:]:
        trace = {"sim.trace": str(Path(folder, "h_wide.npz").absolute()), "sim.trace_willie": 3}
        scenarios |= {
            f"h_wide.npz, users {bob} and 3": trace | {"sim.trace_bob": bob} for bob in (0, 2)
        }
    with ProcessPoolExecutor() as pool:

        def over_seeds(changes: dict[str, Any]) -> tuple[float, list[int | None]]:
            found = list(pool.map(delivered_bits, [changes | {"run.seed": s} for s in SEEDS]))
            return mean(bits for bits, _ in found), [subbands for _, subbands in found]

        for name, scenario in scenarios.items():
            found = {
                choice: over_seeds(scenario | {"design.subbands": choice}) for choice in CHOICES
            }
            cells = " | ".join(f"{bits:.2f}" for bits, _ in found.values())
            print(f"| {name} | {cells} | {found['auto'][1]} |")
            best = max(found[choice][0] for choice in CHOICES[:-1])
            report(f"{name}: bits under the best fixed choice", best - found["auto"][0], most=0.2)
        informed = {"covertness.warden": "informed", "run.cycles": 100}
        flat = over_seeds(informed | {"sim.flaws.filters": False})[0]
        drooping = over_seeds(informed | {"sim.rf_bandwidth_hz": DROOPING_HZ})[0]
    report(
        f"bits that 1 dB of droop takes from the informed design's {flat:.2f}",
        flat - drooping,
        most=0.3,
    )


if __name__ == "__main__":
    main()
    finish()
