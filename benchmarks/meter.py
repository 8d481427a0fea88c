"""The meter's interval against the simulator's true ξ, cycle by cycle."""

from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np

from benchmarks.common import finish, report, simulate
from controller.records.cycle import Cycle

SEEDS, CYCLES = range(6), 50
INFORMED = {"covertness.warden": "informed"}
# Each scenario, and whether one frame should pin its ξ down to 0.1
SCENARIOS: dict[str, tuple[dict[str, Any], bool]] = {
    "quiet": ({}, True),
    "Wi-Fi at 25 dB for 20%": ({"sim.interference": {"wifi_db": 25.0, "wifi_share": 0.2}}, True),
    "a tone at 20 dB": ({"sim.interference.tone_db": 20.0}, True),
    "100 ns, auto subbands": ({"sim.delay_spread_s": 1e-7, "design.subbands": "auto"}, False),
    "an echo at −20 dB, a dwell of 4": (
        {"radar.dwell_frames": 4, "sim.targets.walker.walks": True, "sim.echo_at_users_db": -20.0}
        | {"design.min_mi_bits": 0.0},
        False,
    ),
    "informed": (INFORMED, False),
    "informed, Wi-Fi at 0 dB for 90%": (
        INFORMED | {"sim.interference": {"wifi_db": 0.0, "wifi_share": 0.9}},
        False,
    ),
    "informed, 8 repeats": (INFORMED | {"covertness.repeats": 8}, False),
    "two antennas of his, 6 of ours": ({"radio.willie.antennas": 2, "sim.antennas": 6}, False),
}


def readings(changes: dict[str, Any]) -> list[tuple[float, float, float]]:
    """The lower limit, the truth and the upper limit, for the warden of the verdict."""
    warden, rows = changes.get("covertness.warden", "energy"), []
    key = "willie_informed_xi" if warden == "informed" else "willie_xi"

    def note(cycle: Cycle) -> None:
        if reading := cycle.meter.get(warden):
            rows.append((reading.xi_low, cycle.truth[key], reading.xi_high))

    simulate({"run.cycles": CYCLES} | changes, note)
    return rows


def main() -> None:
    # Half the runs trust their last estimate, so that there are exposed cycles to flag.
    runs = [{"run.seed": s, "covertness.robust": robust} for s in SEEDS for robust in (True, False)]
    print("| Scenario | Cycles | Holds the truth | Median width | Widest | Flagged, if under 0.8 |")
    with ProcessPoolExecutor() as pool:
        for name, (scenario, sharp) in SCENARIOS.items():
            found = pool.map(readings, [scenario | run for run in runs])
            low, truth, high = np.array([row for rows in found for row in rows]).T
            holds, width = (low <= truth) & (truth <= high), high - low
            flagged = high[truth < 0.8] < 0.9
            print(
                f"| {name} | {len(truth)} | {holds.mean():.1%} | {np.median(width):.3f} "
                f"| {width.max():.2f} | {flagged.sum()} of {len(flagged)} |"
            )
            report(f"{name}: share held", holds.mean(), least=0.9)
            if sharp:
                report(
                    f"{name}: held and under 0.1 wide", (holds & (width < 0.1)).mean(), least=0.9
                )
                report(f"{name}: share flagged", flagged.mean(), least=0.95)


if __name__ == "__main__":
    main()
    finish()
