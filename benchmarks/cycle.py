"""The controller's work in a cycle, against the air time of one capture.

That share depends on the machine, so it is only printed. `release` checks the speed.
"""

import tracemalloc
from typing import Any

from benchmarks.common import finish, report, simulate
from controller.records.cycle import BACKEND_STAGES, STAGES

LONG = {"waveform.payload_symbols": 725}  # 903 symbols in all, against 90
CASES = {
    "4 antennas": {},
    "48 subbands": {"design.subbands": 48, "sim.delay_spread_s": 100e-9},
    "16 antennas": {"sim.antennas": 16, "sim.delay_spread_s": 100e-9},
    "beside Wi-Fi": {"sim.interference.wifi_db": 30.0},
    "beside a tone": {"sim.interference.tone_db": 20.0},
    "10 times the frame": LONG | {"run.cycles": 40},
}


def peak_bytes(changes: dict[str, Any]) -> int:
    tracemalloc.start()
    simulate(changes | {"run.cycles": 10})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main() -> None:
    stages = [stage for stage in STAGES if stage not in BACKEND_STAGES]
    print(f"| Over the air time | {' | '.join(stages)} | all | ms |")
    timings = {}
    for name, changes in CASES.items():
        timing = timings[name] = simulate({"run.cycles": 100} | changes)["timing"]
        times_ms = [*(timing["stages_ms"][stage] for stage in stages), timing["compute_ms"]]
        shares = " | ".join(f"{ms / timing['capture_air_ms']:.2f}" for ms in times_ms)
        print(f"| {name} | {shares} | {timing['compute_ms']} |", flush=True)
    usual, long = timings["4 antennas"], timings["10 times the frame"]
    report("time at ten times the frame", long["compute_ms"] / usual["compute_ms"], most=10.5)
    report("memory at ten times the frame", peak_bytes(LONG) / peak_bytes({}), most=10.5)


if __name__ == "__main__":
    main()
    finish()
