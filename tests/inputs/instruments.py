"""Files as instruments and Wi-Fi tools write them, and pilots that mislead a plain search."""

import io
import struct
import tarfile
import zlib

import numpy as np
from scipy.io import savemat

from tests.inputs.brought import rails
from tests.support import gaussian

GAINS = np.array([[0.4 * np.exp(0.7j), 0.2 * np.exp(-2j)]])
OFFSET = 0.00742


def symbol(values, size):
    """On the subcarriers about an empty DC, at unit power."""
    bins, half = np.zeros(size, complex), len(values) // 2
    bins[np.r_[-half:0, 1 : half + 1]] = values
    return (samples := np.fft.ifft(bins)) / samples.std()


def zadoff_chu(root, length=63):
    steps = np.arange(length)
    return np.exp(-1j * np.pi * root * steps * (steps + 1) / length)


def lte_pilot(root, size):
    return symbol(np.delete(zadoff_chu(root), 31), size)


def wav_head(data_bytes, riff=b"RIFF", before=b""):
    form = b"fmt " + struct.pack("<IHHIIHH", 16, 1, 2, 2_000_000, 8_000_000, 4, 16)
    size = min(36 + data_bytes, 0xFFFFFFFF)
    return (
        riff
        + struct.pack("<I", size)
        + b"WAVE"
        + before
        + form
        + b"data"
        + struct.pack("<I", data_bytes)
    )


def write(folder):
    rng, short = np.random.Generator(np.random.PCG64(0)), lte_pilot(29, 128)
    for name, pilot in {
        "zc": short,
        "zc_narrow": lte_pilot(29, 1280),
        "zc34": lte_pilot(34, 128),
    }.items():
        np.save(folder / name, pilot[None])
    y = 0.1 * gaussian(rng, 1, 8000)
    y[0, 2991:3128] += np.r_[short[-9:], short]
    np.save(folder / "zc_offset", y * np.exp(2j * np.pi * OFFSET * np.arange(8000)))
    y = 0.7 * gaussian(rng, 1, 200_000)
    for start in range(5000, 190_000, 9000):
        y[0, start : start + 1280] += symbol(gaussian(rng, 62), 1280)
    np.save(folder / "absent", y)
    y[0, 100_000:101_280] += 0.5 * lte_pilot(29, 1280)
    np.save(folder / "present", y)

    np.save(
        folder / "pilots", pilots := np.exp(0.5j * np.pi * (rng.integers(4, size=(1, 512)) + 0.5))
    )
    y = 0.01 * gaussian(rng, 2, 4096)
    y[:, 700:1212] += GAINS.T @ pilots
    columns = rails(y.T, 2048).astype("f4").reshape(-1, 4, 1)
    savemat(
        folder / "oscilloscope.mat", {f"cf_ad9361_lpc_voltage{k}": columns[:, k] for k in range(4)}
    )
    savemat(folder / "unnamed_rails.mat", {"a": columns[:, 0], "b": columns[:, 1]})
    savemat(
        folder / "analyser.mat", {"Y": y[:1].T.astype("c8"), "XDelta": 1 / 30.72e6, "XStart": 0.0}
    )
    np.save(folder / "swapped", y.imag + 1j * y.real)
    head = struct.pack("<IQQII", 3_000_000, 2_450_000_000, 0, 24, 0)
    angel = head + struct.pack("<I", zlib.crc32(head)) + rails(y[0], 2**23, "<i4").tobytes()
    shorts = rails(y[0], 32768, "<i2").tobytes()
    sizes = b"ds64" + struct.pack("<IQQQI", 28, 72 + len(shorts), len(shorts), 4096, 0)
    blue = b"BLUEEEEIIEEE".ljust(32, b"\0") + struct.pack("<ddi2s", 512, len(shorts), 1000, b"CI")
    blue = (blue.ljust(264, b"\0") + struct.pack("<d", 1e-7)).ljust(512, b"\0")
    for name, data in {
        "angel.sdriq": angel,
        "cut.sdriq": angel[:-1003],
        "unclosed.wav": wav_head(0) + shorts,
        "cut.wav": wav_head(len(shorts)) + shorts[:-1001],
        "cut_rf64.wav": wav_head(0xFFFFFFFF, b"RF64", sizes) + shorts[:-1001],
        "midas.tmp": blue + rails(y[0], 32768, ">i2").tobytes(),
        "intel.dat": (struct.pack(">HB", 213, 0xBB) + bytes(212)) * 5,
        "nexmon.pcap": bytes.fromhex("d4c3b2a1") + bytes(100),
    }.items():
        (folder / name).write_bytes(data)
    fields = {"Clock": "6.5e+006", "Format": "complex", "DataType": "int16"}
    fields |= {"ScalingFactor": 1 / 32768, "DataFilename": "a.complex.int16"}
    described = "".join(f"<{key}>{value}</{key}>" for key, value in fields.items()).encode()
    with tarfile.open(folder / "a.iq.tar", "w") as archive:
        for name, data in {"a.xml": described, "a.complex.int16": shorts}.items():
            (member := tarfile.TarInfo(name)).size = len(data)
            archive.addfile(member, io.BytesIO(data))

    h = gaussian(rng, 1, 2, 3) + 0.01 * gaussian(rng, 300, 2, 3)
    np.savez(folder / "restless", h=h + 0.3 * gaussian(rng, 300, 2, 3) * [[0], [1]])
    h[:8, 1] += 0.3 * gaussian(rng, 8, 3)
    np.savez(folder / "passer_by", h=h)
    csi = gaussian(rng, 1, 1, 2, 3) + 0.01 * gaussian(rng, 100, 30, 2, 3)
    savemat(folder / "no_frequencies.mat", {"csi": csi})
