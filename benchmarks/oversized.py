"""Files past each stated limit, for the `limits` benchmark."""

import json
import tarfile
from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np
import soundfile
from scipy.io import savemat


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


def oversized_forms(folder: Path) -> Iterator[str]:
    """The same for tables, WAV, collections, cells and draws."""
    for name in ("huge.csv", "numbers.json", "huge.sigmf-collection"):
        with (folder / name).open("wb") as file:
            file.truncate(20 << 30)
    soundfile.write(folder / "wide.wav", np.zeros((100, 1000)), 10**6)
    streams = {"core:streams": [{"name": f"chan{n}"} for n in range(10**5)]}
    (folder / "wide.sigmf-collection").write_text(json.dumps({"collection": streams}))
    (folder / "objects.json").write_text(json.dumps([{"csi": 1}] * 10**6))
    cells = np.empty(200_000, object)
    cells.fill(np.ones(1))
    savemat(folder / "cells.mat", {"c": cells}, do_compression=True)
    with h5py.File(folder / "cells.h5", "w") as file:
        file.create_dataset("c", (10**9,), h5py.ref_dtype, chunks=True)
    with h5py.File(folder / "deep.h5", "w") as file:
        file["/".join("a" * 1000)] = 1
    with h5py.File(folder / "hollow.h5", "w") as file:
        file.create_dataset("rx", (4, 10**12), np.complex64, chunks=(4, 1000))
    np.savez(folder / "bins.npz", h=np.ones((2, 2, 2, 4097)), f_hz=np.arange(4097.0))
    np.savez(folder / "draws.npz", h_target=np.ones(3), h_bob=np.ones((3, 200_000)))
    np.save(folder / "short.npy", np.arange(64.0))

    for name in (
        *("huge.csv", "numbers.json", "objects.json", "wide.wav", "huge.sigmf-collection"),
        *("wide.sigmf-collection", "cells.mat", "cells.h5", "deep.h5", "hollow.h5"),
    ):
        yield f"estimate {name} --pilots short.npy"
    yield from (f"run --set sim.trace={name}" for name in ("bins.npz", "hollow.h5", "cells.mat"))
    yield from (f"solve {name}" for name in ("draws.npz", "deep.h5"))
