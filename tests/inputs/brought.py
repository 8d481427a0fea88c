"""Small synthetic files, each in a form in which some public tool or data set comes."""

import hashlib
import json
import wave

import h5py
import numpy as np
from scipy.io import savemat

from controller.files.pairs import from_pairs
from tests.support import gaussian, invoke

RNG = np.random.default_rng(1)
PILOTS = np.exp(0.5j * np.pi * (RNG.integers(4, size=(2, 256)) + 0.5))
GAINS = 0.1 * gaussian(RNG, 2, 4)
TRACE = gaussian(RNG, 1, 2, 4) + 0.01 * np.cumsum(gaussian(RNG, 12, 2, 4), axis=0)
BINS = np.fft.fftfreq(64, 1 / 64)
WIDE = np.repeat(TRACE[..., None], 64, -1)
DRAWS = gaussian(RNG, 2, 5, 20)
PROBLEM = {"h_target": np.ones((5, 1), complex), "h_bob": DRAWS[0, :, :1]}
PROBLEM |= {"h_willie": DRAWS[1, :, :1], "power": 10.0, "objective": "rate", "min_mi_bits": 1.0}
PROBLEM |= dict.fromkeys(("noise_radar", "noise_bob", "noise_willie"), 1.0)
PROBLEM |= {"criterion": "kl01", "epsilon": 0.1, "v": 0.001}


def sounding(gains=GAINS, pilots=PILOTS, seed=0):
    """(antennas, 1000), with the pilots at sample 200."""
    y = 0.002 * gaussian(np.random.default_rng(seed), gains.shape[1], 1000)
    y[:, 200 : 200 + pilots.shape[1]] += gains.T @ pilots
    return y


def turning(step):
    return GAINS * np.exp(0.3j * step * np.arange(4))


def rails(y, scale=1, kind=float):
    pairs = np.stack([y.real, y.imag], -1) * scale
    return (pairs if kind is float else np.rint(pairs)).astype(kind)


def cells(items):
    """What scipy saves as a cell array."""
    array = np.empty(len(items), object)
    for index, item in enumerate(items):
        array[index] = item
    return array


def estimated(line):
    """What `estimate` finds, with pilots.npy unless the line names others."""
    pilots = [] if "--pilots " in line else ["--pilots", "pilots.npy"]
    result = json.loads(invoke("estimate", *line.split(), *pilots, "--json").stdout)
    return result | {"h": from_pairs(result["h"]), "notes": " ".join(result["notes"])}


def assert_in_proportion(h, gains):
    """To 1e-3, which is eight times the error that noise and rounding leave in a gain."""
    assert h.shape == gains.shape
    scale = np.linalg.norm(gains) / np.linalg.norm(h)
    assert np.abs(scale * h - gains).max() < 1e-3


def write_sigmf(stem, data, datatype, channels=1, captures=({},), **header):
    """Double underscores in the header's keys stand for colons."""
    header = {key.replace("__", ":"): value for key, value in header.items()}
    stem.with_name(header.get("core:dataset", f"{stem.name}.sigmf-data")).write_bytes(bytes(data))
    header = {
        "core:datatype": datatype,
        "core:version": "1.2.0",
        "core:sample_rate": 2.5e6,
    } | header
    meta = {"global": header | {"core:num_channels": channels}, "annotations": []}
    meta["captures"] = [{"core:sample_start": 0} | capture for capture in captures]
    stem.with_suffix(".sigmf-meta").write_text(json.dumps(meta))


def write_collection(path, y):
    streams = []
    for antenna, samples in enumerate(y):
        write_sigmf(stem := path.with_name(f"chan{antenna}"), samples.astype("<c8").data, "cf32_le")
        digest = hashlib.sha512(stem.with_suffix(".sigmf-meta").read_bytes()).hexdigest()
        streams.append({"name": stem.name, "hash": digest})
    path.write_text(json.dumps({"collection": {"core:version": "1.2.0", "core:streams": streams}}))


def write_captures(out):
    y = sounding()
    np.save(out / "pilots.npy", PILOTS)
    PILOTS.T.astype("<c8").tofile(out / "pilots.dat")
    np.save(out / "iq_columns.npy", rails(y[0], 2048, "<i2"))
    write_sigmf(out / "from_wav", rails(y[0], 32767, "<i2").data, "ri16_le", channels=2)
    np.save(out / "iq_last_axis.npy", rails(y, 2048, "<i2"))
    savemat(out / "i_and_q.mat", {"I": y.real.T, "Q": y.imag.T})
    for antenna, samples in enumerate(y):
        rails(samples, 32767, "<i2").tofile(out / f"usrp.{antenna:02}.dat")
    write_collection(out / "array.sigmf-collection", y)
    y.T.astype("<c8").tofile(out / "four.cf32")
    rails(y[0], 127, "i1").tofile(out / "hackrf.cs8")
    with wave.open(str(out / "iq.wav"), "wb") as wav:
        wav.setparams((2, 2, 2_500_000, 0, "NONE", ""))
        wav.writeframes(rails(y[0], 32767, "<i2").tobytes())
    np.savetxt(out / "numpy.csv", y.T, delimiter=",")
    (out / "header.bin").write_bytes(bytes(1024) + y.astype("<c8").tobytes())
    soundings = [sounding(turning(step), seed=step) for step in range(20)]
    np.save(out / "repeats.npy", np.hstack(soundings))
    np.save(out / "frames.npy", np.stack(soundings[:5]))
    savemat(out / "with_fs.mat", {"rx": y.T, "fs": 20e6})
    rng = np.random.default_rng(2)
    code, weak = rng.choice([-1.0, 1.0], 4000), gaussian(rng, 12000)
    weak[3000:7000] += 0.14 * code * np.exp(2j * np.pi * np.arange(4000) / 4000)
    np.save(out / "pilots_long.npy", code)
    np.save(out / "weak_offset.npy", weak)


def write_traces(out):
    rng, h, f_hz = np.random.default_rng(3), TRACE, BINS * 312.5e3
    np.savez(out / "trace_good.npz", h=h)
    np.savez(out / "trace_null_bins.npz", h=WIDE * ((BINS != 0) & (abs(BINS) <= 26)), f_hz=f_hz)
    junk = np.where(abs(BINS) <= 28, WIDE, 40 * gaussian(rng, *WIDE.shape))
    np.savez(out / "trace_junk_guards.npz", h=junk, f_hz=f_hz)
    with h5py.File(out / "trace_h5py.h5", "w") as file:
        file["h"] = h
    savemat(out / "trace_named_H.mat", {"H": h})
    np.savez(out / "trace_lost_packet.npz", h=np.where(np.c_[:12][..., None] == 5, np.nan, h))
    np.savez(out / "trace_users_last.npz", h=h.swapaxes(1, 2))
    np.savez(out / "trace_64.npz", h=np.concatenate([h, gaussian(rng, 12, 2, 60)], axis=2))
    np.savez(out / "trace_f_mhz.npz", h=WIDE, f_hz=2437 + np.sort(BINS) * 0.3125)
    np.savez(out / "trace_magnitude.npz", h=abs(h))
    turns = np.exp(0.02j * np.arange(20)[:, None, None] * np.arange(4)[:, None])
    np.save(out / "trace_one_user.npy", h[:, :1, :, None] * turns)


def write_problems(out):
    savemat(out / "problem_workspace.mat", PROBLEM | {"N": 5.0, "theta": 0.0})
    savemat(out / "problem_draws.mat", PROBLEM | {"h_bob": DRAWS[0], "h_willie": DRAWS[1]})
