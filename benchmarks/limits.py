"""Input past each stated limit under a cap on memory and time, and memory against input length."""

import json
import os
import resource
import subprocess
import tarfile
import time
from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np
from scipy.io import savemat

from benchmarks.common import COMMAND, finish, report, scratch

CAP_BYTES, CAP_S = 2 << 30, 60


def capped(folder: Path, line: str, cap_bytes: int = CAP_BYTES) -> tuple[int, str, float, int]:
    """A command's exit status, its errors, its seconds and its peak memory."""

    def cap() -> None:
        resource.setrlimit(resource.RLIMIT_AS, (cap_bytes, cap_bytes))
        resource.setrlimit(resource.RLIMIT_CPU, (CAP_S, CAP_S))

    start_s = time.monotonic()
    streams = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        [*COMMAND, *line.split()], cwd=folder, preexec_fn=cap, **streams
    ) as child:
        said = child.stderr.read()
        _, status, usage = os.wait4(child.pid, 0)
    return os.waitstatus_to_exitcode(status), said, time.monotonic() - start_s, usage.ru_maxrss


def oversized(folder: Path) -> Iterator[str]:
    """Writes each file, and gives the command that must refuse it."""
    for name in ("huge.toml", "huge.json", "huge.npz", "huge.mat", "huge.sigmf-meta"):
        with (folder / name).open("wb") as file:
            file.write(b"PK")
            file.truncate(20 << 30)
    (folder / "deep.toml").write_text("a." * 500_000 + "b = 1")
    (folder / "deep.json").write_text("[" * 10**6)
    (folder / "lists.json").write_text('{"h_bob": [' + "[]," * 10**7 + "[]]}")
    (folder / "grid.toml").write_text("[grid]\n" + "".join(f"a{n} = [1, 2]\n" for n in range(9999)))
    wide = {"power": 1, "noise_radar": 1, "noise_bob": 1, "noise_willie": 1, "objective": "mi"}
    wide |= dict.fromkeys(("h_target", "h_bob", "h_willie"), [1] * 10**6)
    (folder / "wide.json").write_text(json.dumps(wide | {"covertness": {"criterion": "perfect"}}))
    zeros = np.broadcast_to(np.uint8(0), 1100 << 20)
    np.savez_compressed(folder / "packed.npz", h=zeros)
    savemat(folder / "packed.mat", {"p": {"h": zeros[: 100 << 20]}}, do_compression=True)
    with h5py.File(folder / "hollow.mat", "w", userblock_size=512) as file:
        file.create_dataset("h", (10**6, 10**6), float, chunks=(1, 1000))
    with (folder / "hollow.npy").open("wb") as file:
        header = {"descr": "<c8", "fortran_order": False, "shape": (4, 10**12)}
        np.lib.format.write_array_header_1_0(file, header)
    member = tarfile.TarInfo("a.sigmf-data")
    member.size = 20 << 30
    (folder / "hollow.sigmf").write_bytes(member.tobuf())
    np.save(folder / "long.npy", np.ones(5 << 20, np.complex64))

    yield from (f"run {name}" for name in ("huge.toml", "deep.toml", "/dev/zero"))
    for setting in (
        *(f"sim.trace={name}" for name in ("huge.npz", "packed.npz", "hollow.mat", "hollow.npy")),
        "sim.antennas=17",
        "covertness.samples=65537",
        "waveform.payload_symbols=2001",
        "radar.calibration=huge.json",
        "telemetry.keys=huge.json",
    ):
        yield f"run --set {setting}"
    for name in (
        "huge.json",
        "deep.json",
        "lists.json",
        "wide.json",
        "packed.npz",
        "packed.mat",
        "hollow.mat",
    ):
        yield f"solve {name}"
    for name in (
        "huge.mat",
        "huge.sigmf-meta",
        "hollow.sigmf",
        "hollow.mat",
        "hollow.npy",
        "long.npy",
    ):
        yield f"estimate {name} --pilots long.npy"
    yield "sweep grid.toml --out s"
    yield "sweep fig02 --draws 1000000000 --out s"


def check_refusals(folder: Path) -> None:
    results = {line: capped(folder, line) for line in oversized(folder)}
    wrong = {k: v for k, v in results.items() if v[0] != 2 or len(v[1].strip().splitlines()) != 1}
    for line, (status, said, _, _) in wrong.items():
        print(f"{line}: exit {status}: {said[-300:]}")
    report(f"of {len(results)} inputs past a limit, not refused in one line", len(wrong), most=0)
    report(
        "the slowest refusal, in seconds", round(max(r[2] for r in results.values()), 1), most=10
    )


def check_largest_run(folder: Path) -> None:
    largest = (
        "--set sim.antennas=16 --set covertness.samples=65536 --set waveform.payload_symbols=2000"
    )
    status, _, _, peak_kib = capped(folder, f"run --cycles 7 {largest}", 2 * CAP_BYTES)
    report(f"a run at every limit at once ({peak_kib >> 10} MiB): exit status", abs(status), most=0)


def check_growth(folder: Path) -> None:
    pilots = np.random.default_rng(0).standard_normal(256).view(complex)
    np.save(folder / "pilots.npy", pilots)
    peaks: dict[str, list[int]] = {}
    for cycles in (200, 1000):
        with (folder / f"{cycles}.cf32").open("wb") as file:
            file.truncate(cycles * 400_000)
            file.write(pilots.astype(np.complex64).tobytes())
        for line in (
            f"run --cycles {cycles} --out r{cycles} --set record.iq=true",
            f"replay r{cycles} --out again{cycles}",
            f"report r{cycles}",
            f"export r{cycles}",
            f"estimate {cycles}.cf32 --antennas 1 --pilots pilots.npy",
        ):
            status, said, _, peak_kib = capped(folder, line)
            assert status == 0, said
            peaks.setdefault(line.split()[0], []).append(peak_kib)
    for name, (short, long) in peaks.items():
        report(f"{name}: memory at five times the length", round(long / short, 2), most=1.1)


if __name__ == "__main__":
    with scratch() as place:
        check_growth(place)
        check_largest_run(place)
        check_refusals(place)
    finish()
