"""The controller's work in a cycle, against release e5685c7, which is unpacked beside the checkout.

Both run in this environment, on one core, a few cycles at a turn. A machine's load can change
within a second, and must hit them alike.
"""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from itertools import zip_longest
from pathlib import Path
from statistics import mean, median
from typing import Any

from benchmarks.common import ROOT, finish, report, unpacked

RELEASE = "e5685c7"
SELECTIVE = {"sim.delay_spread_s": 100e-9}
# Settings, cycles, runs, and the least speed-up
CASES = {
    "the defaults": ({}, 60, 6, 1.0),
    "100 ns, 48 subbands": (SELECTIVE | {"design.subbands": 48}, 26, 3, 8),
    "100 ns, 16 antennas": (SELECTIVE | {"sim.antennas": 16}, 14, 2, 20),
}
# It uses only what both have, and takes the package from the folder in which it starts. After
# each turn it prints its figures, and waits for a line.
PROGRAM = """
import json, pathlib, sys, tempfile
import controller
from controller.allocator import reuse_memory
from controller.cli.backends import make_backend
from controller.loop.session import Session
from controller.loop.steering import Steering
from controller.settings.loading import load_settings

assert pathlib.Path(controller.__file__).resolve().parent.parent == pathlib.Path.cwd().resolve()
reuse_memory()
if sys.argv[2:]:
    from controller.beamforming import Bands
    from controller.beamforming.solvers import optimal
    Bands.stack = lambda _: None
    optimal.by_newton = lambda _: (None, float("inf"))
ports = {f"telemetry.{name}": "tcp://127.0.0.1:*" for name in ("publish", "control")}
settings = load_settings("sim", ports | json.loads(sys.argv[1]))
with tempfile.TemporaryDirectory() as folder:
    with Session(make_backend(settings), Steering(settings), pathlib.Path(folder)) as run:
        rows = []
        for number, c in enumerate(run):
            if c.state == "transmitting":
                simulator_ms = c.timing_ms["transmit"] + c.timing_ms["capture"]
                figures = c.truth["bob_rate_bits"], c.truth["willie_xi"] < 0.9
                rows.append([c.compute_ms, c.timing_ms["receive"], simulator_ms, *figures])
            if number % 5 == 4 or number == settings.run.cycles - 1:
                print(json.dumps(rows), flush=True)
                rows = []
                input()
"""
Rows = list[list[float]]


def turns_in(tree: Path, changes: dict[str, Any], by_sdp: bool = False) -> Iterator[Rows]:
    command = [sys.executable, "-c", PROGRAM, json.dumps(changes), *["sdp"] * by_sdp]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, cwd=tree, stdin=pipe, stdout=pipe, text=True) as process:
        assert process.stdout
        for line in process.stdout:
            yield json.loads(line)
            print(file=process.stdin, flush=True)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, f"the loop in {tree}")


def side_by_side(trees: list[Path], changes: dict[str, Any], runs: int) -> list[Rows]:
    rows: list[Rows] = [[] for _ in trees]
    for _ in range(runs):
        for turns in zip_longest(*(turns_in(tree, changes) for tree in trees), fillvalue=[]):
            for found, turn in zip(rows, turns, strict=True):
                found += turn
    return rows


def main() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    with unpacked(RELEASE) as released:
        for name, (settings, cycles, runs, least) in CASES.items():
            changes = settings | {"run.cycles": cycles}
            both = side_by_side([released, ROOT], changes, runs)
            then, now = (list(zip(*rows, strict=True)) for rows in both)
            for column, what in enumerate(("the controller", "its receiver", "the simulator")):
                print(
                    f"{name}, {what}: {median(then[column]):.1f} ms, now {median(now[column]):.1f}"
                )
            # The release's simulator has no filters, so its rate is not on the same channels.
            sdp = mean(row[3] for turn in turns_in(ROOT, changes, True) for row in turn)
            print(f"{name}, true rate: {mean(then[3]):.3f}, now {mean(now[3]):.3f}, SDP {sdp:.3f}")
            report(f"{name}, true bits under the SDP", sdp - mean(now[3]), most=0.05)
            report(f"{name}, times faster", median(then[0]) / median(now[0]), least=least)
            report(f"{name}, cycles exposed", sum(now[4]), most=sum(then[4]))


if __name__ == "__main__":
    main()
    finish()
