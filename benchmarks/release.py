"""The controller's work in a cycle, against release e5685c7, which is unpacked beside the checkout.

Both run in this environment, in turns, so that the machine's load hits them alike.
"""

import io
import json
import subprocess
import sys
import tarfile
from pathlib import Path
from statistics import mean, median
from typing import Any

from benchmarks.common import finish, report, scratch

ROOT, RELEASE = Path(__file__).parent.parent, "e5685c7"
SELECTIVE = {"sim.delay_spread_s": 100e-9}
# Settings, cycles, turns, and the least speed-up
CASES = {
    "the defaults": ({}, 60, 6, 1.3),
    "100 ns, 48 subbands": (SELECTIVE | {"design.subbands": 48}, 26, 3, 8),
    "100 ns, 16 antennas": (SELECTIVE | {"sim.antennas": 16}, 14, 2, 20),
}
# It uses only what both have, and takes the package from the folder in which it starts.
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
    from controller.beamforming import Bands, optimal
    Bands.stack = lambda _: None
    optimal.by_newton = lambda _: (None, float("inf"))
ports = {f"telemetry.{name}": "tcp://127.0.0.1:*" for name in ("publish", "control")}
settings = load_settings("sim", ports | json.loads(sys.argv[1]))
with tempfile.TemporaryDirectory() as folder:
    with Session(make_backend(settings), Steering(settings), pathlib.Path(folder)) as run:
        for c in run:
            if c.state == "transmitting":
                simulator_ms = c.timing_ms["transmit"] + c.timing_ms["capture"]
                figures = c.truth["bob_rate_bits"], c.truth["willie_xi"] < 0.9
                print(json.dumps([c.compute_ms, c.timing_ms["receive"], simulator_ms, *figures]))
"""


def cycles_in(tree: Path, changes: dict[str, Any], by_sdp: bool = False) -> list[list[float]]:
    command = [sys.executable, "-c", PROGRAM, json.dumps(changes), *["sdp"] * by_sdp]
    lines = subprocess.run(command, cwd=tree, check=True, stdout=subprocess.PIPE).stdout
    return [json.loads(line) for line in lines.splitlines()]


def main() -> None:
    with scratch() as released:
        archive = subprocess.run(
            ["git", "archive", RELEASE], cwd=ROOT, check=True, capture_output=True
        )
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(released, filter="data")
        for name, (changes, cycles, turns, least) in CASES.items():
            rows: dict[Path, list[list[float]]] = {released: [], ROOT: []}
            for _ in range(turns):
                for tree, found in rows.items():
                    found += cycles_in(tree, changes | {"run.cycles": cycles})
            then, now = (list(zip(*found, strict=True)) for found in rows.values())
            for column, what in enumerate(("the controller", "its receiver", "the simulator")):
                print(
                    f"{name}, {what}: {median(then[column]):.1f} ms, now {median(now[column]):.1f}"
                )
            # The release's simulator has no filters, so its rate is not on the same channels.
            sdp = mean(row[3] for row in cycles_in(ROOT, changes | {"run.cycles": cycles}, True))
            print(f"{name}, true rate: {mean(then[3]):.3f}, now {mean(now[3]):.3f}, SDP {sdp:.3f}")
            report(f"{name}, true bits under the SDP", sdp - mean(now[3]), most=0.05)
            report(f"{name}, times faster", median(then[0]) / median(now[0]), least=least)
            report(f"{name}, cycles exposed", sum(now[4]), most=sum(then[4]))


if __name__ == "__main__":
    main()
    finish()
