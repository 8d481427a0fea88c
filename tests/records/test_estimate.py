import json
import shutil
import tarfile

import numpy as np
import pytest
import sigmf
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat
from scipy.signal import lfilter

from controller import InputError
from controller.captures.fitting import estimate
from controller.captures.formats.opening import open_samples
from controller.captures.formats.source import Reading, Source
from controller.files.pairs import from_pairs
from tests.support import assert_refused, covertbeam, gaussian, invoke, public_data, write_mat73

RNG = np.random.default_rng(0)
PILOTS, GAINS = gaussian(RNG, 2, 200), 0.1 * gaussian(RNG, 2, 3)
CAPTURE = 0.001 * gaussian(RNG, 3, 1000)
CAPTURE[:, 321:521] += GAINS.T @ PILOTS
DATATYPES = [
    f"{kind}{rail}{order}"
    for kind in "cr"
    for rail in ("f32", "f64", "i32", "i16", "u32", "u16", "i8", "u8")
    for order in (("",) if rail[1:] == "8" else ("_le", "_be"))
]


def source(samples):
    return Source("it", *samples.shape, lambda window: samples[:, window])


def read(path, **how):
    with open_samples(path, Reading(**how)) as opened:
        return opened.read(0, opened.length)


def write_sigmf(stem, datatype="cf32_le"):
    kind, _, order = datatype[1:].partition("_")
    rail = np.dtype(f"{'>' if order == 'be' else '<'}{kind[0]}{int(kind[1:]) // 8}")
    values = CAPTURE.T.copy().view(float) if datatype[0] == "c" else CAPTURE.T.real
    if rail.kind != "f":
        values = np.rint((values + (rail.kind == "u")) * 2.0 ** (8 * rail.itemsize - 1))
    values.astype(rail).tofile(stem.with_suffix(".sigmf-data"))
    header = {"core:datatype": datatype, "core:num_channels": 3, "core:sample_rate": 1e6}
    recording = sigmf.SigMFFile(data_file=stem.with_suffix(".sigmf-data"), global_info=header)
    recording.add_capture(0)
    recording.add_annotation(0, 1000)
    recording.tofile(stem.with_suffix(".sigmf-meta"))
    return recording


@pytest.mark.parametrize("datatype", DATATYPES)
def test_every_sigmf_datatype_reads_as_the_sigmf_package_reads_it(tmp_path, datatype):
    theirs = write_sigmf(tmp_path / "a", datatype).read_samples().T
    ours = read(tmp_path / "a.sigmf-meta")
    assert ours == pytest.approx(CAPTURE if datatype[0] == "c" else CAPTURE.real, abs=0.006)
    if datatype[1:4] != "f64":
        assert ours == pytest.approx(theirs, abs=1e-6)


@pytest.mark.parametrize("name", ["a", "a.sigmf-data", "b.sigmf", "c.sigmf.gz", "d.sigmf.zip"])
def test_sigmf_by_any_of_its_names_and_in_archives(tmp_path, name):
    (folder := tmp_path / "loose").mkdir()
    write_sigmf(folder / "a").archive(str(folder / "b.sigmf"))
    with tarfile.open(folder / "c.sigmf.gz", "w:gz") as archive:
        for suffix in (".sigmf-meta", ".sigmf-data"):
            archive.add(folder / f"a{suffix}", f"../up/a{suffix}")
    shutil.move(shutil.make_archive(tmp_path / "d.sigmf", "zip", folder), folder)
    assert read(folder / name) == pytest.approx(CAPTURE, abs=1e-6)


@pytest.mark.parametrize("turned", [False, True])
def test_arrays_and_raw_files_either_way_round(tmp_path, turned):
    samples = CAPTURE.T.copy() if turned else CAPTURE
    np.save(tmp_path / "a.npy", samples)
    np.savez_compressed(tmp_path / "a.npz", rx=samples, rate=1e6)
    savemat(tmp_path / "a.mat", {"rx": samples, "rate": 1e6, "note": "bench two"})
    write_mat73(tmp_path / "b.mat", rx=samples, rate=1e6, note="bench two")
    samples.astype(np.complex64).tofile(tmp_path / "a.cf32")
    np.rint(samples.view(float) * 32768).astype("<i2").tofile(tmp_path / "a.ci16")
    for path in tmp_path.iterdir():
        assert read(path, channels=3, planar=not turned) == pytest.approx(CAPTURE, abs=3e-5)


@pytest.mark.parametrize(
    ("suffix", "spoil", "words"),
    [
        (".sigmf-data", lambda data: data[:-3], "truncated"),
        (".sigmf-data", lambda data: data[:-240], "truncated: it has 990 of 1000"),
        (".sigmf-data", lambda data: data[::-1], "checksum"),
        (".sigmf-meta", lambda data: data[:50], "truncated or not valid JSON"),
        (".sigmf-meta", lambda data: data.replace(b"cf32_le", b"cf24_le"), "not a SigMF datatype"),
        (".sigmf-meta", lambda data: data.replace(b'version": "1', b'version": "2'), "newer"),
    ],
)
def test_a_damaged_recording_is_explained(tmp_path, suffix, spoil, words):
    write_sigmf(tmp_path / "a")
    (tmp_path / f"a{suffix}").write_bytes(spoil((tmp_path / f"a{suffix}").read_bytes()))
    with pytest.raises(InputError, match=words):
        read(tmp_path / "a.sigmf-meta")


@pytest.mark.long
@given(st.sampled_from(["a.npy", "a.npz", "a.mat", "b.mat", "b.sigmf"]), st.floats(0, 0.6))
def test_any_truncated_file_is_explained(tmp_path_factory, name, share):
    folder = tmp_path_factory.mktemp("cut")
    np.save(folder / "a.npy", CAPTURE), np.savez(folder / "a.npz", CAPTURE)
    savemat(folder / "a.mat", {"rx": CAPTURE}), write_mat73(folder / "b.mat", rx=CAPTURE)
    write_sigmf(folder / "b").archive(str(folder / "b.sigmf"))
    data = (folder / name).read_bytes()
    (folder / name).write_bytes(data[: int(share * len(data))])
    with pytest.raises(InputError, match=name):
        read(folder / name)


def test_several_candidates_and_pickles_are_refused(tmp_path):
    savemat(tmp_path / "a.mat", {"rx": CAPTURE, "tx": PILOTS})
    np.save(tmp_path / "a.npy", np.array([{"rx": CAPTURE}]))
    np.savez(tmp_path / "a.npz", np.array([{"rx": CAPTURE}]))
    with pytest.raises(
        InputError, match=r"several candidates \(rx, tx\); choose one with --variable"
    ):
        read(tmp_path / "a.mat")
    assert read(tmp_path / "a.mat", variable="tx") == pytest.approx(PILOTS)
    for name in ("a.npy", "a.npz"):
        with pytest.raises(InputError, match="pickled"):
            read(tmp_path / name)


@pytest.mark.parametrize("offset", [0.0, 0.001, -0.03])
def test_flat_gains_are_found_under_a_frequency_offset(offset):
    turned = CAPTURE * np.exp(2j * np.pi * offset * (np.arange(1000) - 321))
    found = estimate(source(turned), source(PILOTS), None)
    assert (found.start, found.warnings) == (321, [])
    assert found.h == pytest.approx(GAINS, abs=1e-3)
    assert found.offset_cycles_per_sample == pytest.approx(offset, abs=1e-5)
    assert found.residual_db == pytest.approx(
        10 * np.log10(1e-6 / np.mean(abs(GAINS.T @ PILOTS) ** 2)), abs=1
    )


@pytest.mark.parametrize("start", [0, 174_700, 399_800])
def test_pilots_are_found_anywhere_in_a_long_capture(start):
    long = 0.01 * gaussian(np.random.default_rng(1), 3, 400_000)
    long[:, start : start + 200] += GAINS.T @ PILOTS
    assert estimate(source(long), source(PILOTS), None).start == start


@given(st.integers(1, 10**6))
def test_other_pilots_are_not_found(seed):
    with pytest.raises(InputError, match="the pilots are not in"):
        estimate(source(CAPTURE), source(gaussian(np.random.default_rng(seed), 2, 200)), None)


def test_multipath_is_estimated_per_subcarrier_and_a_flat_fit_warns():
    rng = np.random.default_rng(2)
    used = np.r_[1:27, 38:64]
    spectrum = np.zeros((3, 64), complex)
    spectrum[:, used] = np.sign(rng.standard_normal((3, 52)))
    symbols = np.fft.ifft(spectrum)
    pilots = np.hstack([symbols[:, -16:], symbols]).reshape(1, -1)
    taps = np.array([1, 0, 0.5j, 0, -0.3])
    capture = lfilter(taps, 1, np.pad(pilots, ((0, 0), (50, 50)))) + 1e-4 * gaussian(rng, 1, 340)
    found = estimate(source(capture), source(pilots), 64)
    assert (found.start, found.warnings) == (50, [])
    assert np.flatnonzero(found.h).tolist() == used.tolist()
    assert found.h[0, 0, used] == pytest.approx(np.fft.fft(taps, 64)[used], abs=0.01)
    assert "use --fft-size" in estimate(source(capture), source(pilots), None).warnings[0]


@pytest.mark.long
def test_the_result_feeds_solve_and_the_simulator(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("rx.npy", CAPTURE), np.save("tx.npy", PILOTS)
    arguments = "estimate", "rx.npy", "--pilots", "tx.npy", "--out"
    assert "start at sample 321" in invoke(*arguments, "p.json").stdout
    invoke(*arguments, "h.npz")
    assert_refused(covertbeam(*arguments, "h.npz"), "already exists")
    result = json.loads(invoke("solve", "p.json", "--json").stdout)
    at_bob, at_willie = abs(GAINS @ from_pairs(result["w_comm"])) / np.linalg.norm(GAINS, axis=1)
    assert at_bob > 5 * at_willie
    assert "3 antennas" in covertbeam("run", "--cycles=2", "--set=sim.trace=h.npz").stdout


def test_the_sigmf_logo_reads_to_its_known_sums():
    samples = read(public_data("sigmf_logo/sigmf_logo.sigmf-meta"))
    assert (samples.sum(axis=1) * 32768).tolist() == [-14266661, 347585780]


def test_a_real_eight_antenna_capture(caplog):
    capture, pilots, known = map(
        public_data, ["renew/mimo_60_145_try_2.mat", "renew/pilots.npy", "renew/h.npz"]
    )
    done = invoke("estimate", capture, "--pilots", pilots, "--fft-size", 64, "--json")
    h, wanted = from_pairs(json.loads(done.stdout)["h"])[..., 10], np.load(known)["h"][0]
    match = abs(np.vecdot(h, wanted)) ** 2 / np.vecdot(h, h).real / np.vecdot(wanted, wanted).real
    assert match.min() > 0.98
    assert not caplog.text
    invoke("estimate", capture, "--pilots", pilots)
    assert "flat channel does not fit" in caplog.text
