"""Audits the product in several scenarios, and times an audit against its runs alone.

Give the names of scenarios to run only those. Luck alone makes one audit in 25 say `exposed`, so an
alarm is checked on new pairs, as the manual advises. It fails if those raise one too, which luck
does to one of eight scenarios in 1.3% of runs.
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import covertbeam
from benchmarks.common import ANY_PORT, finish, report, scratch
from controller.allocator import reuse_memory

PAIRS, BYTES = 40, 10_000
EMBEDDED = {"design.method": "embedded"}
SCENARIOS: dict[str, dict[str, Any]] = {
    "defaults": {},
    "multipath": {"sim.delay_spread_s": 3e-7, "design.subbands": "auto"},
    "wifi": {"sim.interference": {"wifi_db": 30.0, "wifi_share": 0.1}},
    "chips": {"sim.chips": 2},
    "power": {"design.power_dbfs": -3.0, "design.max_power_dbfs": -3.0},
    "informed": {"covertness.warden": "informed"},
    "embedded": EMBEDDED
    | {"radio.willie.antennas": 4, "sim.willie_snr_db": 40.0, "sim.compression_dbc": -30.0},
    "walker": {},
}
FEWER_BYTES = {"informed": 1000, "walker": 4000}


def pair_alone(seed: int, frames: int) -> None:
    reuse_memory()
    covertbeam.idle("sim", ANY_PORT, cycles=frames, seed=seed)
    try:
        covertbeam.send(bytes(BYTES), "sim", ANY_PORT, cycles=frames, seed=seed)
    except covertbeam.RunError:
        return  # the audit also keeps a send that did not finish


def audited(name: str, first_seed: int) -> dict[str, Any]:
    config, size = "walker" if name == "walker" else "sim", FEWER_BYTES.get(name, BYTES)
    changes = SCENARIOS[name] | {"run.seed": first_seed}
    with scratch() as folder:
        found = covertbeam.audit(config, changes, bytes=size, pairs=PAIRS, out=folder)
    caught = ", ".join(each["detector"] for each in found["caught_by"])
    print(
        f"| {name} | {found['frames']} | {found['pairs']} | {found['delivered']} "
        f"| {found['verdict']} {caught} | {found['lowest_xi']:.2f} "
        f"| {found['detectable_xi']:.2f} |"
    )
    return found


def main() -> None:
    print("| Scenario | Frames | Pairs | Delivered | Verdict | Lowest ξ | Could show |")
    for name in sys.argv[1:] or SCENARIOS:
        started = time.perf_counter()
        found = audited(name, 0)
        audit_s = time.perf_counter() - started
        found = audited(name, PAIRS) if found["caught_by"] else found
        report(f"{name}: detectors that caught it", len(found["caught_by"]), most=0)
        report(f"{name}: the audit's own checks passed", found["checks_passed"], least=1)
        if name == "defaults":
            started = time.perf_counter()
            with ProcessPoolExecutor() as pool:
                list(pool.map(pair_alone, range(PAIRS), [found["frames"]] * PAIRS))
            report(
                "an audit over its runs alone", audit_s / (time.perf_counter() - started), most=2
            )


if __name__ == "__main__":
    main()
    finish()
