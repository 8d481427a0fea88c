"""Captures that are doubtful, broken in time, or hard to find."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat, wavfile
from scipy.signal import lfilter, resample

from controller import InputError
from controller.captures.formats.opening import open_samples
from controller.captures.formats.source import Reading
from controller.settings.problems import read_problems
from tests.inputs.brought import (
    GAINS,
    PILOTS,
    assert_in_proportion,
    estimated,
    rails,
    sounding,
    write_collection,
    write_sigmf,
)
from tests.support import ROOT, gaussian

pytestmark = pytest.mark.usefixtures("here")
BPSK = np.random.default_rng(0).choice([-1.0, 1.0], (2, 256))


@pytest.mark.long
@pytest.mark.parametrize(
    ("stored", "sent"),
    [
        (BPSK, BPSK),
        (BPSK.T, BPSK),
        (rails(PILOTS[0]), PILOTS[:1]),
        (rails(PILOTS[0]).T, PILOTS[:1]),
        (rails(PILOTS[0]).ravel(), PILOTS[:1]),
        (rails(PILOTS), PILOTS),
    ],
    ids=["streams", "streams as columns", "I and Q", "I and Q as rows", "in turn", "last axis"],
)
@pytest.mark.parametrize("form", [np.asarray, rails, lambda y: rails(y).reshape(len(y), -1)])
def test_real_pilots_are_streams_or_rails_as_the_capture_shows(stored, sent, form):
    gains = GAINS[: len(sent), :3]
    np.save("rx.npy", form(sounding(gains, sent))), np.save("tx.npy", stored)
    found = estimated("rx.npy --pilots tx.npy")
    assert found["start"] == 200
    assert_in_proportion(found["h"], gains)


def test_real_channels_that_are_not_rails_stay_apart():
    np.save("rx.npy", sounding(np.array([[1, 0.5], [0.3, -1]]) / 10).real.T)
    found = estimated("rx.npy")
    assert found["h"].shape == (2, 2)
    assert "2 real antennas; --antennas 1 joins them" in found["notes"]


def test_where_real_pilots_cannot_tell_the_way_of_storing_decides():
    y = sounding(GAINS[:1, :1], BPSK[:1])[0]
    np.save("tx.npy", BPSK[0]), np.save("columns.npy", rails(y))
    write_sigmf(Path("real"), rails(y).data, "rf64_le", 2)
    assert_in_proportion(estimated("columns.npy --pilots tx.npy")["h"], GAINS[:1, :1])
    assert estimated("real.sigmf-meta --pilots tx.npy")["h"].shape == (1, 2)
    joined = estimated("real.sigmf-meta --pilots tx.npy --antennas 1")
    assert_in_proportion(joined["h"], GAINS[:1, :1])


@pytest.mark.parametrize(
    ("order", "options"),
    [((2, 1, 0), ""), ((0, 2, 1), ""), ((1, 0, 2), "--antennas 4"), ((1, 0, 2), "--axes ")],
)
def test_frames_in_any_order(order, options):
    np.save("rx.npy", np.stack([sounding(seed=seed) for seed in range(3)]).transpose(order))
    options += "antennas,frames,samples" * options.endswith(" ")
    found = estimated(f"rx.npy --all {options}")
    assert (np.shape(found["h_all"]), found["starts"]) == ((3, 2, 4, 2), [200, 1200, 2200])


def test_no_match_spans_a_gap():
    data = sounding().T.astype("<c8").tobytes()
    for name, lost in (("whole", 0), ("broken", 9)):
        captures = [{}, {"core:sample_start": 300, "core:global_index": 300 + lost}]
        write_sigmf(Path(name), data, "cf32_le", 4, captures)
    assert estimated("whole")["start"] == 200
    with pytest.raises(InputError, match="the pilots are not in"):
        estimated("broken --max-offset 0")


def test_our_first_recordings_have_their_gaps_too():
    with open_samples(ROOT / "tests/samples/v1/run/iq/bob.sigmf-meta", Reading()) as recording:
        assert recording.breaks == [recording.length // 2]


@pytest.mark.parametrize("turns", [0, 0.97, -7.3])
def test_soundings_back_to_back_under_multipath_and_an_offset(turns):
    y = lfilter([1, 0, 0.4j], 1, np.tile(GAINS.T @ PILOTS, 12)[:, 100:])
    y = y * np.exp(2j * np.pi * turns / 256 * np.arange(y.shape[1]))
    np.save("rx.npy", y + 0.01 * gaussian(np.random.default_rng(0), *y.shape))
    found = estimated("rx.npy --all --fft-size 16 --out all.json")
    assert found["starts"] == list(range(156, 2800, 256))
    assert len(read_problems(Path("all.json"))) == 11


def test_a_missed_sounding_is_pointed_out():
    np.save("rx.npy", np.hstack([sounding(GAINS * (n != 3), seed=n) for n in range(7)]))
    assert "1 long gap" in estimated("rx.npy --all")["warnings"][0]


@pytest.mark.long
@pytest.mark.parametrize("turns", [0.6, -3.25, 40.5])
def test_weak_soundings_are_all_found_at_any_offset(turns):
    rng = np.random.default_rng(4)
    code, y = gaussian(rng, 1, 2000), gaussian(rng, 2, 9000)
    for start in (500, 3500, 6500):
        y[:, start : start + 2000] += 0.22 * code * np.exp(2j * np.pi * turns * np.r_[:2000] / 2000)
    np.save("rx.npy", y), np.save("tx.npy", code)
    found = estimated("rx.npy --pilots tx.npy")
    assert found["starts"] == [500, 3500, 6500]
    assert found["offset_cycles_per_sample"] * 2000 == pytest.approx(turns, abs=0.1)


def test_a_narrow_signal_elsewhere_in_the_band_is_not_taken_for_narrow_pilots():
    rng = np.random.default_rng(5)
    np.save("tx.npy", resample(gaussian(rng, 32), 512))
    np.save("rx.npy", resample(gaussian(rng, 256), 4096) * np.exp(0.2j * np.pi * np.r_[:4096]))
    with pytest.raises(InputError, match="the pilots are not in"):
        estimated("rx.npy --pilots tx.npy")


def test_what_stands_beside_the_samples_is_passed_over():
    savemat("rx.mat", {"rx": sounding(), "t": np.arange(1000.0), "gains_db": np.ones(4), "Fs": 20})
    assert "Took the array rx of rx.mat; --variable" in estimated("rx.mat")["notes"]
    with pytest.raises(InputError, match=r"in doubt \(Fs = 20\); give --sample-rate-hz"):
        estimated("rx.mat --fft-size 16 --out h.npz")


def test_files_that_may_not_belong_together():
    for name, samples in zip(("rx10.cf32", "rx9.cf32"), sounding(), strict=False):
        samples[: 900 + len(name)].astype("<c8").tofile(name)
    order, lengths = estimated("rx10.cf32 rx9.cf32")["warnings"]
    assert "not of their numbers" in order
    assert "all end with rx9.cf32" in lengths


def test_a_wav_that_was_cut_short_and_an_edited_collection_are_read_with_a_warning():
    wavfile.write("rx.wav", 10**6, rails(sounding()[0], 32767, "<i2"))
    Path("rx.wav").write_bytes(Path("rx.wav").read_bytes()[:-400])
    assert "ends after 900 samples" in estimated("rx.wav")["warnings"][0]
    write_collection(Path("all.sigmf-collection"), sounding())
    Path("chan2.sigmf-meta").write_text(Path("chan2.sigmf-meta").read_text() + "\r\n")
    assert "chan2.sigmf-meta has changed" in estimated("all.sigmf-collection")["warnings"][0]
    assert_in_proportion(
        estimated("all.sigmf-collection --variable chan3,chan0")["h"], GAINS[:, [3, 0]]
    )


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("four.cf32 --max-offset 0", "not in four.cf32.* with one channel; --antennas"),
        ("four.cf32 --antennas 3", "no multiple of 24; if it has a header, give --skip-bytes"),
        ("four.cf32 --skip-bytes 32000", "leaves nothing"),
        ("four.cf32 --frame-samples 7", "its frames are not 56 bytes long"),
        ("four.cf32 --format sc12", "'sc12' is no format"),
        ("four.cf32 four.cf32", "given twice"),
        ("four.cf32 hackrf.cs8 --antennas 3", "multiple of 2"),
        ("header.bin", "cannot tell the format"),
        ("iq.wav chan0.sigmf-meta --axes samples", "--axes is for arrays"),
        ("iq.wav slow.sigmf-meta", "differ in their sample rates"),
        ("repeats.npy --skip-bytes 8", "for raw files"),
        ("frames.npy --axes samples,antennas", "names 2 axes, but the array has 3"),
        ("frames.npy --axes frames,antenas,samples", "did you mean antennas"),
        ("frames.npy --axes iq,antennas,samples", "iq must be an axis of two"),
        ("frames.npy --pilots pilots_long.npy", "longer than each frame"),
        ("middle.npy", "the 2 may be I and Q; name its axes with --axes"),
        ("with_fs.mat --variable tx", "no samples named tx; the candidates for --variable are: rx"),
        ("short.csv", "line 3 has 1 columns"),
        ("typo.csv", "line 2: '3x' is not a number"),
        ("octave.mat", "save -v7"),
        ("empty.sigmf-collection", "no collection"),
        ("absent.wav", "cannot read absent.wav"),
    ],
)
def test_refusals_name_the_cause(brought_folder, here, line, words):
    for word in line.split():
        for path in brought_folder.glob(word.replace("-meta", "*")):
            shutil.copy(path, here)
    write_sigmf(Path("slow"), bytes(8000), "cf32_le", core__sample_rate=1e6)
    np.save("middle.npy", np.ones((4, 2, 1000)))
    Path("short.csv").write_text("I,Q\n1,2\n3\n5,6\n"), Path("typo.csv").write_text("1,2\n3x,4")
    Path("octave.mat").write_text("# Created by Octave 8.4.0\n# name: rx\n")
    Path("empty.sigmf-collection").write_text(json.dumps({"collection": {}}))
    with pytest.raises(InputError, match=words):
        estimated(line)
