"""One random capture and one random trace, written in every form, read back the same."""

import json
import shutil
import tarfile
from contextlib import chdir
from itertools import permutations
from pathlib import Path

import h5py
import numpy as np
import pytest
import soundfile
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy.io import savemat, wavfile
from sigmf.convert.wav import wav_to_sigmf

from controller.assembly.traces import trace_for
from controller.captures.formats.opening import open_samples
from controller.captures.formats.source import Reading
from controller.captures.readings import best_reading
from tests.inputs.brought import cells, rails, write_collection, write_sigmf
from tests.runs import settings_with
from tests.support import gaussian, write_mat73

FEW = settings(max_examples=3, phases=[Phase.generate])


def as_text(values, unit):
    return np.vectorize(lambda z: f"{z.real:.17g}{z.imag:+.17g}{unit}")(values)


def containers(a):
    """Writes the complex array `a` in every container, and yields each file's name."""
    records = np.rec.fromarrays([a.imag, a.real], names="Q,I")
    np.save("a.npy", a), np.save("fortran.npy", np.asfortranarray(a).astype(">c16"))
    np.save("records.npy", records), np.save("last_axis.npy", rails(a))
    np.savez_compressed("a.npz", x=a, note="bench", pickled={"gain": 3})
    np.savez("parts.npz", x_re=a.real, x_im=a.imag)
    workspaces = {
        "plain": {"x": a, "gain": 3.0, "note": "bench"},
        "parts": {"xReal": a.real, "xImag": a.imag},
        "struct": {"run": {"data": {"I": a.real, "Q": a.imag}, "gain": 3.0}},
    }
    for name, variables in workspaces.items():
        savemat(f"{name}.mat", variables, do_compression=name == "struct")
        write_mat73(Path(f"{name}73.mat"), **variables)
    packets = tuple({"x": item, "rssi": 3.0} for item in a)
    savemat("cell.mat", {"c": cells(a)}), write_mat73(Path("cell73.mat"), c=list(a))
    savemat("packets.mat", {"p": cells(packets)}), write_mat73(Path("packets73.mat"), p=packets)
    savemat("structs.mat", {"s": np.array([(item,) for item in cells(a)], [("x", object)])})
    savemat("mixed.mat", {"c": cells(["bench", a])})
    if a.ndim == 2:
        savemat("v4.mat", {"x": a}, format="4")
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("run/1/x", data=a, compression="gzip").attrs["gain"] = 3
        file["run/1/loop"] = file["run"]
    with h5py.File("parts.hdf5", "w", userblock_size=1024) as file:
        file["x/real"], file["x/imag"] = a.real, a.imag
    with h5py.File("octave.h5", "w") as file:
        file["x/value"], file["x/type"] = a.T, "complex matrix"
        file["x"].attrs["OCTAVE_NEW_FORMAT"] = 1
    Path("text.json").write_text(json.dumps({"x": as_text(a, "i").tolist()}))
    Path("pairs.json").write_text(json.dumps(rails(a).tolist()))
    Path("parts.json").write_text(json.dumps({"re": a.real.tolist(), "im": a.imag.tolist()}))
    shutil.copy("a.npy", "no_suffix")
    return [path.name for path in sorted(Path().iterdir())]


def tables(y):
    count, columns = len(y), rails(y.T).reshape(y.shape[1], -1)
    np.savetxt("numpy.csv", y.T, delimiter=",", header="a title")
    np.savetxt("numpy.txt", y)
    np.savetxt("matlab.csv", as_text(y.T, "i"), "%s", ",", "\r\n", encoding="utf-16")
    np.savetxt("spaced.txt", np.char.replace(as_text(y.T, "i"), "+", " + "), "%s")
    np.savetxt("columns.tsv", columns, delimiter="\t")
    names = ";".join(f"{rail}{antenna}" for rail in "QI" for antenna in range(count))
    np.savetxt("sheet.csv", np.vstack([y.imag, y.real]).T, "%.9f", ";", header=names, comments="")
    Path("sheet.csv").write_text("Bench 2\n\n" + Path("sheet.csv").read_text().replace(".", ","))
    rows = (f"{n}," + ",".join(f'"{z}"' for z in row) for n, row in enumerate(y.T.tolist()))
    Path("pandas.csv").write_text("\n".join([",".join(["", *map(str, range(count))]), *rows]))
    Path("c.txt").write_text("\n".join(" ".join(f"({z.real},{z.imag})" for z in r) for r in y.T))
    yield from ("numpy.csv", "numpy.txt", "matlab.csv", "spaced.txt", "columns.tsv", "sheet.csv")
    yield from ("pandas.csv", "c.txt")


def binaries(y):
    """Yields each form's files and options, and the full scale that its integers keep."""
    count, columns = len(y), rails(y.T).reshape(y.shape[1], -1)
    for bits, kind, order in [(b, k, o) for b in (8, 16, 24, 32) for k in "iu" for o in "<>"]:
        words = np.rint((columns + (kind == "u")) * 2 ** (bits - 1)).astype("<i8")
        stored = words[..., None].view("u1")[..., : bits // 8]
        stored[..., :: 1 if order == "<" else -1].tofile("raw.bin")
        name = f"c{kind}{bits}_{'le' if order == '<' else 'be'}"
        yield "raw.bin", {"raw_type": name, "channels": count}, 1
    y.tofile("planar.fc64")
    yield "planar.fc64", {"channels": count, "planar": True}, 1
    Path("frames.cf32").write_bytes(2 * (b"header!" + y.astype("<c8").tobytes()))
    framed = {"skip_bytes": 7, "frame_samples": y.shape[1], "planar": True, "channels": count}
    yield "frames.cf32", framed, 1
    for antenna, samples in enumerate(y):
        rails(samples, 32768, "<i2").tofile(f"rx{antenna}.sc16")
        np.save(f"rx{antenna}.npy", rails(samples))
    yield [f"rx{antenna}.sc16" for antenna in range(count)], {}, 1
    yield [f"rx{antenna}.npy" for antenna in range(count)], {}, 1
    np.savez("each.npz", **{f"rx{antenna}": samples for antenna, samples in enumerate(y)})
    yield "each.npz", {"variable": ",".join(f"rx{antenna}" for antenna in range(count))}, 1
    np.save("in_turn.npy", rails(y, 2048, "<i2").reshape(count, -1))
    yield "in_turn.npy", {}, 2048
    np.save("offset.npy", rails(y + 1 + 1j, 2048, "<u2"))
    yield "offset.npy", {}, 2048
    np.save("rails_first.npy", np.moveaxis(rails(y), -1, 0))
    yield "rails_first.npy", {"axes": "iq,antennas,samples"}, 1
    for name, values in (
        ("u8.wav", np.rint(128 * columns + 128).astype("u1")),
        ("f32.wav", columns.astype("<f4")),
        ("i16.wav", np.rint(32768 * columns).astype("<i2")),
    ):
        wavfile.write(name, 10**6, values)
        yield name, {}, 1
    soundfile.write("i24.wav", columns, 10**6, "PCM_24", format="RF64")
    yield "i24.wav", {}, 1
    wav_to_sigmf("i16.wav", "converted"), wav_to_sigmf("i16.wav", "pointing", create_ncd=True)
    yield from ((name, {}, 1) for name in ("converted.sigmf-meta", "pointing.sigmf-meta"))
    data, stride = y.T.astype("<c8").tobytes(), 8 * count
    chunks = [{"core:header_bytes": 3}, {"core:header_bytes": 5, "core:sample_start": 70}]
    stored = bytes(3) + data[: 70 * stride] + bytes(5) + data[70 * stride :] + b"end"
    header = {"core__dataset": "chunks.dat", "core__trailing_bytes": 3}
    write_sigmf(Path("chunks"), stored, "cf32_le", count, chunks, **header)
    yield from ((name, {}, 1) for name in ("chunks.sigmf-meta", "chunks.dat"))
    write_sigmf(Path("loud"), data, "cf32_le", count)
    for path in list(Path().glob("loud.*")):
        path.rename(path.name.upper())
    yield from ((name, {}, 1) for name in ("LOUD.SIGMF-META", "LOUD.SIGMF-DATA", "LOUD"))
    write_collection(Path("all.sigmf-collection"), y)
    for name, patterns in (("all.sigmf", ("chan*", "all.sigmf-*")), ("ncd.sigmf", ("chunks.*",))):
        with tarfile.open(name, "w") as archive:
            for path in (path for pattern in patterns for path in Path().glob(pattern)):
                archive.add(path, f"folder/{path}")
    yield from ((name, {}, 1) for name in ("all.sigmf-collection", "all.sigmf", "ncd.sigmf"))


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:Data source does not")  # from sigmf's own converter
@FEW
@given(st.integers(0, 10**6), st.integers(3, 5), st.integers(120, 200))
def test_a_capture_reads_the_same_in_every_form(tmp_path_factory, seed, antennas, length):
    rng = np.random.default_rng(seed)
    pilots, y = gaussian(rng, 1, 64), 0.01 * gaussian(rng, antennas, length)
    y[:, 40:104] += 0.2 * np.exp(2j * np.pi * rng.random((antennas, 1))) * pilots
    with chdir(tmp_path_factory.mktemp("forms")):
        forms = [(name, {}, 1) for name in (*containers(y), *tables(y))]
        np.save("pilots.npy", pilots)
        for names, options, scale in (form for group in (forms, binaries(y)) for form in group):
            paths = [Path(name) for name in np.atleast_1d(names)]
            hows = Reading(**options), Reading(is_pilots=True)
            with open_samples(paths, hows[0]) as stored:
                with open_samples(Path("pilots.npy"), hows[1]) as sent:
                    capture, _, found = best_reading((stored, sent), hows, None, None)
                rounding = 0.006 if "8" in str(names) + str(options.get("raw_type")) else 4e-4
                assert (found.start, capture.channels) == (40, antennas), names
                assert np.abs(capture.read(0, length) / scale - y).max() < rounding, names


@FEW
@given(st.integers(0, 10**6), st.integers(3, 9), st.integers(2, 4), st.integers(3, 6))
def test_a_trace_reads_the_same_in_every_form(tmp_path_factory, seed, times, users, antennas):
    h = gaussian(np.random.default_rng(seed), times, users, antennas)
    expected = h[:, :2] / np.sqrt(np.mean(abs(h[:, :2]) ** 2, axis=(0, 2), keepdims=True))

    def check(name, **changes):
        played = trace_for(settings_with(sim__trace=str(Path(name).absolute()), **changes)).h
        assert played.shape[::3] == (times, antennas), name
        assert np.abs(played - expected[:, :, None]).max() < 1e-4, name

    with chdir(tmp_path_factory.mktemp("forms")):
        for name in containers(h):
            check(name)
        np.save("offset.npy", rails(h + 8 + 8j, 2**28, "<u4"))
        check("offset.npy")
        wide, words = np.repeat(h[..., None], 7, -1), ["time", "users", "antennas", "frequencies"]
        for number, order in enumerate(permutations(range(4))):
            arrays = {"h": wide.transpose(order)[:, None], "f_hz": np.arange(7) * 5e5}
            savemat(f"{number}.mat", arrays) if number % 2 else np.savez(f"{number}.npz", **arrays)
            axes = ",".join(words[axis] for axis in order)
            check(f"{number}.{('npz', 'mat')[number % 2]}", sim__trace_axes=axes)


@pytest.mark.parametrize("shape", [(2, 4), (1, 2, 4), (2, 1, 4, 1)])
def test_axes_of_length_one_may_be_left_out(tmp_path, shape):
    h = np.exp(1j * np.arange(8.0) ** 2).reshape(2, 4)
    for name, values in (("h.npy", h.reshape(shape)), ("iq.npy", rails(h.reshape(shape)))):
        np.save(tmp_path / name, values)
        changes = {"sim__trace": str(tmp_path / name), "sim__trace_axes": "users, antennas"}
        assert trace_for(settings_with(**changes)).h[0, :, 0] == pytest.approx(h)
