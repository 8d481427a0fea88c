"""Long runs with subscribers that come and go: `sim` (20,000 cycles) or `emulator` (2,000).

The emulated radios also fail at random. With no argument it runs both.
"""

import json
import random
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from statistics import median

import psutil
import zmq

from benchmarks.common import ANY_PORT, finish, report, scratch, started
from controller.assembly.emulation import Emulation
from controller.records.storage.reader import RunReader
from controller.settings.loading import changed, to_toml
from controller.settings.model import Settings

TICK_S = 0.5
FAULTS = ("drop", "reboot", "stall", "short", "stale", "overflow")


def attend(run: "subprocess.Popen[str]", each_tick: Callable[[], None]) -> list[tuple[int, int]]:
    """The run's memory and open files at each tick. Some subscribers read, and some never do."""
    assert run.stdout
    endpoint = [run.stdout.readline() for _ in range(3)][-1].split()[-1]
    rng, process, usage = random.Random(0), psutil.Process(run.pid), []
    context, listeners = zmq.Context(), []
    while run.poll() is None:
        if len(listeners) < 4 and rng.random() < 0.3:
            listeners.append(listener := context.socket(zmq.SUB))
            listener.subscribe(b"")
            listener.connect(endpoint)
        elif listeners and rng.random() < 0.2:
            listeners.pop(rng.randrange(len(listeners))).close(linger=0)
        for listener in listeners[::2]:
            while listener.poll(0):
                listener.recv_multipart()
        with suppress(psutil.Error):
            usage.append((process.memory_info().rss, process.num_fds()))
        each_tick()
        time.sleep(TICK_S)
    context.destroy(linger=0)
    return usage


def soak(name: str, settings: Settings, cycles: int, each_tick: Callable[[], None]) -> None:
    with scratch() as folder:
        (config := Path(folder, "soak.toml")).write_text(to_toml(settings), encoding="utf-8")
        with started("run", config, "--cycles", cycles, "--out", folder / "run") as run:
            usage = attend(run, each_tick)
        numbers = [cycle.cycle for cycle in RunReader(folder / "run").cycles()]
        summary = json.loads((folder / "run" / "summary.json").read_text(encoding="utf-8"))
    tenth = len(usage) // 10
    early, late = (
        [median(column) for column in zip(*part, strict=True)]
        for part in (usage[tenth : 2 * tenth], usage[-tenth:])
    )
    held = {cause: entry["cycles"] for cause, entry in summary["held"].items()}
    print(f"{name}: {summary['cycles_transmitting']} sent, held {held}, truth {summary['truth']}")
    print(f"{name}: ξ {summary['willie']['xi']:.4f}, {summary['verdict']}, {summary['tracker']}")
    report(f"{name}: exit status", abs(run.returncode), most=0)
    report(
        f"{name}: cycles missing from the record", len(set(range(cycles)) ^ set(numbers)), most=0
    )
    report(f"{name}: memory, last tenth over second", late[0] / early[0], most=1.05)
    report(f"{name}: more open files at the end", late[1] - early[1], most=8)


def soak_emulator() -> None:
    rng, injected = random.Random(1), Counter[str]()
    with Emulation(changed(Settings(), ANY_PORT)) as emulation:
        array = emulation.bench.array

        def misbehave() -> None:
            if rng.random() > 0.08 or not array.registers.is_audible(0):
                return
            server, fault = rng.choice(list(emulation.servers.values())), rng.choice(FAULTS)
            injected[fault] += 1
            if fault in ("drop", "reboot"):
                server.drop(rng.uniform(0, 2), reboot=fault == "reboot")
            elif fault == "stall":
                server.stall(rng.uniform(0.5, 3))
            else:
                server.spoil_next_read(fault)

        soak("emulator", emulation.settings, 2000, misbehave)
        print(f"emulator: {injected.total()} faults: {dict(injected)}")
        report(
            "emulator: boards left unmuted",
            sum(not b.registers.muted for b in emulation.bench.boards),
            most=0,
        )
        report("emulator: stray emissions", len(emulation.bench.violations), most=0)


if __name__ == "__main__":
    if "emulator" not in sys.argv:
        soak("sim", changed(Settings(), ANY_PORT), 20_000, lambda: None)
    if "sim" not in sys.argv:
        soak_emulator()
    finish()
