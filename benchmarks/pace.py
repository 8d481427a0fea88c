"""Messages, cycles and a sweep by the wall clock, against release 783e804 in the same run.

Give the folder that holds h.npz to use measured channels, and not fading. Messages and the sweep
are whole commands, with their start-up.
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from benchmarks.common import ANY_PORT, COMMAND, ROOT, finish, report, scratch, unpacked
from benchmarks.release import side_by_side

RELEASE = "783e804"
SWEEP = """
draws = 1000
[set]
{channels}
[grid]
covertness.fixed_v = [0.001, 0.002, 0.005, 0.01, 0.02, 0.05]
"""


class Cost(NamedTuple):
    seconds: float
    peak_kb: int  # of its largest process


def cost_of(tree: Path, *arguments: object) -> Cost:
    start_s = time.perf_counter()
    command = [*COMMAND, *map(str, arguments)]
    process = subprocess.Popen(command, cwd=tree, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return Cost(time.perf_counter() - start_s, usage.ru_maxrss)


def send(tree: Path, size: int, changes: dict[str, Any]) -> Cost:
    with scratch() as folder:
        (file := folder / "a.bin").write_bytes(np.random.default_rng(0).bytes(size))
        sets = [f"--set={key}={value}" for key, value in (ANY_PORT | changes).items()]
        cost = cost_of(tree, "send", file, "--out", folder / "run", *sets)
        summary = json.loads((folder / "run" / "summary.json").read_text())
        lines = (folder / "run" / "cycles.jsonl").read_text().splitlines()
    timings = [json.loads(line)["timing_ms"] for line in lines]
    stages = {k: round(sum(t.get(k, 0) for t in timings) / len(timings), 1) for k in timings[-1]}
    print(
        f"{size:,} bytes in {cost.seconds:.1f} s and {summary['cycles']} cycles; mean ms: {stages}"
    )
    return cost


def messages(released: Path, channels: dict[str, Any]) -> None:
    then = send(released, 10**6, channels)
    for method, least in (("optimal", 1.1), ("embedded", 2)):
        small, now = (send(ROOT, n, channels | {"design.method": method}) for n in (10**5, 10**6))
        report(f"{method}, a megabyte, times faster", then.seconds / now.seconds, least=least)
        report(f"{method}, ten times the message, time", now.seconds / small.seconds, most=11)
        report(f"{method}, ten times the message, memory", now.peak_kb / small.peak_kb, most=1.5)


def sweep(released: Path, channels: dict[str, Any]) -> None:
    lines = "\n".join(f"{key} = {json.dumps(value)}" for key, value in channels.items())
    with scratch() as folder:
        (spec := folder / "robust.toml").write_text(SWEEP.format(channels=lines))
        then, now = (
            cost_of(tree, "sweep", spec, "--out", folder / name).seconds
            for name, tree in (("then", released), ("now", ROOT))
        )
    print(f"a robust sweep of 6,000 draws: {then:.1f} s, now {now:.1f}")
    report("the sweep, times faster", then / now, least=1.7)


def cycles(released: Path, channels: dict[str, Any]) -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    for name, room, least in (
        ("beside a tone", {"sim.interference.tone_db": 20.0}, 1.7),
        ("quiet", {}, 0.78),  # the meter now also counts the edges and what moves
    ):
        both = side_by_side([released, ROOT], channels | room | {"run.cycles": 60}, runs=2)
        then, now = (median(row[0] for row in rows) for rows in both)
        print(f"the controller's work in a cycle, {name}: {then:.1f} ms, now {now:.1f}")
        report(f"a cycle, {name}, times faster", then / now, least=least)


def main() -> None:
    channels: dict[str, Any] = {}
    for folder in sys.argv[1:]:
        channels = {"sim.trace": str(Path(folder, "h.npz").absolute()), "sim.trace_willie": 3}
    with unpacked(RELEASE) as released:
        messages(released, channels)
        sweep(released, channels)
        cycles(released, channels)


if __name__ == "__main__":
    main()
    finish()
