"""Whole messages over many seeds, judged by the simulator's true channels; then speed and memory.

Give the folder that holds h.npz to add the megabyte on measured channels.
"""

import sys
import tracemalloc
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import mean
from typing import Any

import numpy as np

from benchmarks.common import ANY_PORT, finish, report, scratch
from controller.allocator import reuse_memory
from controller.assembly.backends import make_backend
from controller.assembly.emulation import Emulation
from controller.assembly.simulation import truth_of
from controller.loop.session import Backend
from controller.messages.framing import File
from controller.messages.outbox import REFUSED
from controller.messages.sending import Delivery
from controller.records.cycle import BACKEND_STAGES
from controller.settings.loading import changed, load_settings
from controller.settings.model import Settings

SEEDS = 20
FLAT_TWINS = {
    "100 kB, multipath": "100 kB",
    "100 kB on h_wide.npz": "100 kB on h.npz",
    "1 MB on h_wide.npz": "1 MB on h.npz",
}
LEAST_BITS = {"100 kB": 4.8, "1 MB on h.npz": 5.3}


def send(size: int, changes: dict[str, Any]) -> dict[str, Any] | None:
    """The message's figures, or None if it was refused."""
    reuse_memory()
    changes = ANY_PORT | {"run.cycles": 0} | changes
    if changes.get("radio.backend") != "iio":
        return deliver(size, changed(Settings(), changes), make_backend)
    bench = "stock-plutos" if changes.get("design.method") == "embedded" else "fmcomms5"
    with Emulation(load_settings(bench, changes)) as emulation:
        truth = truth_of(emulation.bench.air)
        return deliver(size, emulation.settings, lambda s: Backend(make_backend(s).testbed, truth))


def deliver(
    size: int, settings: Settings, make: Callable[[Settings], Backend]
) -> dict[str, Any] | None:
    rng = np.random.default_rng(settings.run.seed)
    file, spent_ms = File("a.bin", rng.bytes(size)), Counter[str]()
    with scratch() as folder:
        with Delivery(file, None, settings, folder, make, rng.bytes) as delivery:
            for cycle in delivery:
                spent_ms.update(cycle.timing_ms if cycle.data_elements else {})
        if delivery.outbox.ended == REFUSED:
            return None
        intact = delivery.copy.exists() and delivery.copy.read_bytes() == file.data
    summary = delivery.summary.to_dict(delivery.ended)
    coding_ms = spent_ms["encode"] + spent_ms["decode"]
    coding = coding_ms / (sum(spent_ms[stage] for stage in BACKEND_STAGES) or 1)
    return summary["message"] | {"intact": intact, "coding": coding}


def peak_bytes(size: int) -> int:
    tracemalloc.start()
    send(size, {"run.seed": 1})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def embedded(pool: ProcessPoolExecutor, folders: list[str]) -> None:
    cases = {"1 MB": (10**6, {}, 6.5), "100 kB, fast": (100_000, {"sim.ageing_db": -12.0}, 0)}
    cases["100 kB, two emulated Plutos"] = 100_000, {"radio.backend": "iio"}, 0
    for folder in folders:
        trace = {"sim.trace": str(Path(folder, "h.npz").absolute())}
        cases["1 MB on h.npz"] = 10**6, trace | {"sim.trace_bob": 2, "sim.trace_willie": 3}, 6.5
    for name, (size, changes, least_bits) in cases.items():
        seeds = [changes | {"run.seed": seed, "design.method": "embedded"} for seed in range(SEEDS)]
        sent = [m for m in pool.map(send, [size] * SEEDS, seeds) if m and m["intact"]]
        bits = [m["bits_per_element"] for m in sent]
        print(f"| {name} | {len(sent)} | {mean(bits):.2f} ({min(bits):.2f} to {max(bits):.2f}) |")
        report(f"embedded, {name}: seeds that arrive", len(sent), least=SEEDS)
        if least_bits:
            report(f"embedded, {name}: mean bits an element", mean(bits), least=least_bits)


def main() -> None:
    cases = {"100 kB": (100_000, {}), "2 kB, informed": (2000, {"covertness.warden": "informed"})}
    cases["100 kB, multipath"] = 100_000, {"sim.delay_spread_s": 1e-7, "design.subbands": "auto"}
    wifi = {"radio.backend": "iio", "sim.interference": {"wifi_db": 30.0, "wifi_share": 0.1}}
    cases["100 kB, emulator beside Wi-Fi"] = 100_000, wifi
    for folder in sys.argv[1:]:
        trace = {"sim.trace": str(Path(folder, "h.npz").absolute()), "sim.trace_willie": 3}
        wide = trace | {"sim.trace": str(Path(folder, "h_wide.npz").absolute())}
        for name, size in (("100 kB", 100_000), ("1 MB", 10**6)):
            cases[f"{name} on h.npz"] = size, trace
            cases[f"{name} on h_wide.npz"] = size, wide | {"design.subbands": "auto"}
    mean_bits = {}
    print("| Message | Covert | Said so | Bits an element | Least true ξ | Inside | Budget spent |")
    with ProcessPoolExecutor() as pool:
        for name, (size, changes) in cases.items():
            seeds = [changes | {"run.seed": seed} for seed in range(SEEDS)]
            sent = [m for m in pool.map(send, [size] * SEEDS, seeds) if m and m["intact"]]
            covert = sum(m["xi_true"] >= 0.9 for m in sent)
            bits = [m["bits_per_element"] for m in sent]
            print(
                f"| {name} | {covert} of {SEEDS} | {sum(m['verdict'] == 'covert' for m in sent)} "
                f"| {mean(bits):.2f} ({min(bits):.2f} to {max(bits):.2f}) "
                f"| {min(m['xi_true'] for m in sent):.3f} "
                f"| {sum(m['xi_low'] <= m['xi_true'] <= m['xi_high'] for m in sent)} "
                f"| {mean(m['budget_spent'] for m in sent):.0%} |"
            )
            report(f"{name}: seeds that arrive covertly", covert, least=SEEDS - 1)
            mean_bits[name] = mean(bits)
            if flat := FLAT_TWINS.get(name):
                report(f"{name}: bits under a flat channel's", mean_bits[flat] - mean(bits), most=1)
            if name in LEAST_BITS:
                report(f"{name}: mean bits an element", mean(bits), least=LEAST_BITS[name])
        embedded(pool, sys.argv[1:])
    for name, (size, changes) in list(cases.items())[:2]:
        alone = send(size, changes)
        coding = alone["coding"] if alone and alone["intact"] else 1e9
        report(f"{name}: encoding and decoding over the simulator's time", coding, most=3)
    report("memory at ten times the message", peak_bytes(500_000) / peak_bytes(50_000), most=1.5)


if __name__ == "__main__":
    main()
    finish()
