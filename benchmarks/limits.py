"""Input past each stated limit under a cap on memory, and memory against input length.

Times are processor time, counted in plain runs of this same machine.
"""

import json
import math
import os
import resource
import subprocess
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import h5py
import numpy as np
import soundfile

from benchmarks.common import COMMAND, finish, report, scratch
from benchmarks.oversized import oversized, oversized_forms

CAP_BYTES = 2 << 30
PLAIN_RUN = "run --cycles 100"
# In plain runs: the longest that a refusal may take, and when one that never comes is given up.
SLOWEST_REFUSAL, GIVE_UP = 3, 15
LENGTHS = (1, 5)
SAMPLES, CYCLES = 4_000_000, 200


@dataclass(frozen=True)
class Outcome:
    status: int
    said: str
    cpu_s: float
    peak_mib: float


def capped(folder: Path, line: str, cap_bytes: int = CAP_BYTES, cap_s: float = 0) -> Outcome:
    def cap() -> None:
        resource.setrlimit(resource.RLIMIT_AS, (cap_bytes, cap_bytes))
        if cap_s:
            resource.setrlimit(resource.RLIMIT_CPU, (math.ceil(cap_s),) * 2)

    # Each thread reserves address space, so many cores would use up the cap by themselves.
    env = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    streams = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        [*COMMAND, *line.split()], cwd=folder, env=env, preexec_fn=cap, **streams
    ) as child:
        said = child.stderr.read().strip()
        _, status, usage = os.wait4(child.pid, 0)
    cpu_s = usage.ru_utime + usage.ru_stime
    return Outcome(os.waitstatus_to_exitcode(status), said, cpu_s, usage.ru_maxrss / 1024)


def check_refusals(folder: Path, plain_s: float) -> None:
    wrong, times = 0, []
    for line in chain(oversized(folder), oversized_forms(folder)):
        done = capped(folder, line, cap_s=GIVE_UP * plain_s)
        times.append(done.cpu_s / plain_s)
        wrong += done.status != 2 or len(done.said.splitlines()) != 1
        print(f"  {line}: exit {done.status} in {times[-1]:.2f}: {done.said[-160:]}", flush=True)
    report(f"of {len(times)} inputs past a limit, not refused in one line", wrong, most=0)
    report("the slowest refusal, in plain runs", max(times), most=SLOWEST_REFUSAL)


def check_largest_run(folder: Path) -> None:
    largest = (
        "--set sim.antennas=16 --set covertness.samples=65536 --set waveform.payload_symbols=2000"
    )
    done = capped(folder, f"run --cycles 7 {largest}", 2 * CAP_BYTES)
    name = f"a run at every limit at once ({done.peak_mib:.0f} MiB): exit status"
    report(name, abs(done.status), most=0)


def write_captures(folder: Path, length: int) -> None:
    """A block at a time: a command's peak memory starts from that of this process."""
    rng, blocks, size = np.random.default_rng(0), 40 * length, SAMPLES // 40
    block = 0.001 * rng.standard_normal(2 * size, np.float32).view(np.complex64)
    block[:128] += np.load(folder / "pilots.npy")
    with (
        (folder / f"{length}.cf32").open("wb") as raw,
        (folder / f"{length}.npy").open("wb") as frames,
        soundfile.SoundFile(folder / f"{length}.wav", "w", 10**6, 2, "PCM_24") as wav,
        h5py.File(folder / f"{length}.h5", "w") as hdf5,
    ):
        header = {"descr": "<c8", "fortran_order": False, "shape": (blocks, size)}
        np.lib.format.write_array_header_1_0(frames, header)
        dataset = hdf5.create_dataset("run/rx", (blocks * size,), np.complex64, chunks=(size,))
        for number in range(blocks):
            raw.write(block.data)
            frames.write(block.data)
            wav.write(block.view(np.float32).reshape(-1, 2))
            dataset[number * size : (number + 1) * size] = block
    meta = {"global": {"core:datatype": "cf32_le", "core:dataset": f"{length}.cf32"}}
    for stem in "ab":
        (folder / f"{stem}{length}.sigmf-meta").write_text(json.dumps(meta))
    streams = {"core:streams": [{"name": f"{stem}{length}"} for stem in "ab"]}
    (folder / f"{length}.sigmf-collection").write_text(json.dumps({"collection": streams}))


def check_growth(folder: Path) -> None:
    np.save(folder / "pilots.npy", 0.1 * np.random.default_rng(1).normal(size=256).view(complex))
    for length in LENGTHS:
        write_captures(folder, length)
    estimate = "estimate --pilots pilots.npy --all {n}"
    for name, line in {
        "run": "run --cycles {cycles} --out r{n} --set record.iq=true",
        "replay": "replay r{n} --out again{n}",
        "report": "report r{n}",
        "export": "export r{n}",
        "estimate, raw": f"{estimate}.cf32",
        "estimate, frames in .npy": f"{estimate}.npy --antennas 1",
        "estimate, 24-bit WAV": f"{estimate}.wav",
        "estimate, HDF5": f"{estimate}.h5",
        "estimate, a SigMF collection": f"{estimate}.sigmf-collection",
    }.items():
        short, long = (capped(folder, line.format(n=n, cycles=n * CYCLES)) for n in LENGTHS)
        if failed := next((done for done in (short, long) if done.status), None):
            report(f"{name} failed ({failed.said[-160:]}): exit status", abs(failed.status), most=0)
        else:
            growth = long.peak_mib / short.peak_mib
            report(f"{name}: memory at five times the length", growth, most=1.1)


if __name__ == "__main__":
    with scratch() as place:
        if (plain := capped(place, PLAIN_RUN)).status:
            raise SystemExit(f"{PLAIN_RUN} failed: {plain.said}")
        print(f"a plain run ({PLAIN_RUN}) takes {plain.cpu_s:.1f} s", flush=True)
        check_growth(place)
        check_largest_run(place)
        check_refusals(place, plain.cpu_s)
    finish()
