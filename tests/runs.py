"""Runs of the loop, in this process or in one of their own."""

import json
import subprocess
import time
from contextlib import closing, contextmanager

from controller.assembly.backends import make_backend
from controller.loop.cycles import Loop
from controller.loop.session import Session, cycles_with_truth
from controller.loop.steering import Steering
from controller.records.summary import Summary
from controller.settings.loading import changed
from controller.settings.model import Settings
from controller.waveform.content import random_content
from controller.waveform.frame import assemble
from tests.support import COMMAND

ANY_PORT = {"telemetry.publish": "tcp://127.0.0.1:*", "telemetry.control": "tcp://127.0.0.1:*"}
# Resampling at another clock is the slowest part of a short frame.
SHORT = {"waveform.payload_symbols": 16, "sim.flaws.clock_offset": False}


def settings_with(base=None, **changes):
    """Double underscores stand for dots."""
    dotted = {key.replace("__", "."): value for key, value in changes.items()}
    return changed(base or Settings(), ANY_PORT | dotted)


def run_loop(settings, backend=None, each=None):
    """The cycles and the summary. `each(cycle, steering)` is called between cycles."""
    backend, steering = backend or make_backend(settings), Steering(settings)
    cycles = []
    with closing(backend.testbed) as testbed:
        bench = testbed.open()
        summary = Summary(settings, bench.antennas)
        for cycle in cycles_with_truth(Loop(testbed, bench, steering), steering, backend.truth):
            summary.add(cycle)
            cycles.append(cycle)
            if each:
                each(cycle, steering)
    return cycles, summary.to_dict("completed")


def simulate(cycles, **changes):
    return run_loop(settings_with(run__cycles=cycles, **changes))


def without_trials(patch):
    """A short send's few trials call it exposed by luck once in a hundred. Its meter does not."""
    patch.setattr("controller.measurement.trials.Slots.decide", lambda *given: None)


def record(folder, settings, backend=None, each=None):
    steering = Steering(settings)
    with Session(backend or make_backend(settings), steering, folder) as session:
        for cycle in session:
            if each:
                each(cycle, steering)
    return folder


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text())


def lines_of(folder):
    path = folder / "cycles.jsonl"
    whole = path.read_text().split("\n")[:-1] if path.exists() else []
    return [json.loads(line) for line in whole]


def wait_until(condition, timeout_s=60):
    until_s = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < until_s, "it never happened"
        time.sleep(0.02)
    return result


@contextmanager
def started(*arguments, **options):
    """The real command, in the background."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*COMMAND, *map(str, arguments)], **pipes, **options) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def running(folder, *arguments, config="sim", ports=ANY_PORT):
    """An endless run, with the endpoints that it printed as `publish` and `control`."""
    sets = [f"--set={key}={value}" for key, value in ports.items()]
    with started("run", config, "--cycles", 0, "--out", folder, *sets, *arguments) as process:
        lines = [process.stdout.readline() for _ in range(4)]
        assert lines[3].startswith("Taking commands"), process.stderr.read()
        process.publish, process.control = (line.split()[-1] for line in lines[2:])
        yield process


def build_frame(layout, weights, seed, number):
    return assemble(layout, weights, random_content(layout, weights.qam_orders, seed, number))
