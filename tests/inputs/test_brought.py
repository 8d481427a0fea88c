"""Each file of brought.py gives its right result."""

import json

import numpy as np
import pytest

from controller import InputError, Problem, solve
from controller.assembly.traces import announce_trace, trace_for
from tests.inputs.brought import DRAWS, GAINS, PILOTS, assert_in_proportion, estimated, turning
from tests.runs import settings_with, simulate
from tests.support import invoke

pytestmark = pytest.mark.usefixtures("among_brought")


@pytest.mark.parametrize(
    ("line", "antennas", "note"),
    [
        ("iq_columns.npy", 1, "as I and Q of 1 antenna."),
        ("from_wav.sigmf-meta", 1, "as I and Q of 1 antenna"),
        ("iq_last_axis.npy", 4, "as antennas,samples,iq; --axes"),
        ("i_and_q.mat", 4, "as I + j·Q"),
        ("usrp.00.dat usrp.01.dat usrp.02.dat usrp.03.dat --format sc16", 4, "in this order"),
        ("array.sigmf-collection", 4, "chan0, chan1, chan2, chan3"),
        ("four.cf32 --antennas 4 --format cf32 --pilots pilots.dat --streams 2", 4, "raw cf32"),
        ("iq_last_axis.npy --format cf32 --pilots pilots.dat --streams 2", 4, "raw cf32"),
        ("hackrf.cs8 --format cf32 --pilots pilots.dat --streams 2", 1, "raw ci8"),
        ("hackrf.cs8", 1, "one channel; --antennas gives their number"),
        ("iq.wav", 1, "2.5 MHz (from the WAV header"),
        ("numpy.csv", 4, "2.5 MHz (assumed; --sample-rate-hz"),
        ("header.bin --format cf32 --antennas 4 --planar --skip-bytes 1024", 4, "1,000 samples"),
        ("repeats.npy", 4, "There are 20 soundings, and --all"),
        ("frames.npy", 4, "in 5 frames"),
    ],
)
def test_captures(line, antennas, note):
    found = estimated(line)
    assert (found["start"], found["warnings"]) == (200, [])
    gains = GAINS[:, :antennas]
    if (
        "hackrf" in line
    ):  # too little noise to dither 8 bits, so the file holds slightly other gains
        stored = np.fromfile("hackrf.cs8", "i1").astype(float).view(complex)[200:456, None] / 127
        gains = np.linalg.lstsq(PILOTS.T, stored)[0]
        assert gains == pytest.approx(GAINS[:, :1], abs=0.5 / 127)
    assert_in_proportion(found["h"], gains)
    assert f"has {antennas} antenna" in found["notes"]
    assert note in found["notes"]


def test_two_real_channels_can_be_kept_apart():
    assert estimated("from_wav.sigmf-meta --antennas 2")["h"].shape == (2, 2)


def test_a_header_that_is_not_skipped_shows():
    warnings = estimated("header.bin --format cf32 --antennas 4 --planar")["warnings"]
    assert "out of step through a header" in warnings[-1]


@pytest.mark.parametrize(("name", "count"), [("repeats.npy", 20), ("frames.npy", 5)])
def test_every_sounding_makes_a_trace_that_the_loop_plays(tmp_path, name, count):
    found = estimated(f"{name} --all --out {tmp_path}/h.npz")
    assert found["starts"] == list(range(200, 1000 * count, 1000))
    h = np.load(tmp_path / "h.npz")["h"]
    assert_in_proportion(h, np.conj([turning(step) for step in range(count)]))
    assert simulate(2, sim__trace=str(tmp_path / "h.npz"))[1]["cycles"] == 2


def test_a_workspace_gives_its_sample_rate(tmp_path):
    line = f"with_fs.mat --fft-size 16 --out {tmp_path}/h.npz --pilots pilots.npy"
    assert "20 MHz (from the variable fs" in invoke("estimate", *line.split()).stdout
    assert np.load(tmp_path / "h.npz")["f_hz"] == pytest.approx(np.fft.fftfreq(16, 1 / 20e6))
    assert estimated("with_fs.mat --sample-rate-hz 5e6")["sample_rate_hz"] == 5e6


@pytest.mark.long
def test_a_weak_code_under_an_offset():
    found = estimated("weak_offset.npy --pilots pilots_long.npy")
    assert found["starts"] == [3000]
    # Three times the Cramér-Rao bound, √(6 / (SNR·n³)) / 2π.
    assert found["offset_cycles_per_sample"] == pytest.approx(0.00025, abs=3.3e-5)


def rate_on(name, **changes):
    return simulate(9, sim__trace=name, **changes)[1]["bob"]["rate_bits"]


def said_of(name, **changes):
    notes = []
    announce_trace(settings_with(sim__trace=name, **changes), say=notes.append)
    return " ".join(notes)


@pytest.fixture(scope="module")
def good_rate_bits(brought_folder):
    return rate_on(str(brought_folder / "trace_good.npz"))


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("trace_null_bins.npz", {}, "Dropped 12 bins of zeros"),
        ("trace_junk_guards.npz", {}, "Dropped 7 bins"),
        ("trace_junk_guards.npz", {"sim__trace_drop_junk": False}, "in 64 bins"),
        ("trace_h5py.h5", {}, "12 snapshots, 2 users"),
        ("trace_named_H.mat", {}, "H in trace_named_H.mat"),
        ("trace_lost_packet.npz", {}, "skipped 1 lost snapshot"),
        ("trace_users_last.npz", {"sim__trace_axes": "time,antennas,users"}, "and 4 antennas"),
        ("trace_64.npz", {"sim__trace_antennas": [0, 1, 2, 3]}, "0, 1, 2, 3 in use"),
    ],
)
def test_traces(caplog, good_rate_bits, name, changes, words):
    assert trace_for(settings_with(sim__trace=name, **changes)).h.shape[-1] == 4
    assert rate_on(name, **changes) == pytest.approx(good_rate_bits, abs=0.1)
    assert good_rate_bits > 3
    assert words in said_of(name, **changes) + caplog.text


@pytest.mark.parametrize(
    ("name", "words", "not_words"),
    [
        ("trace_64.npz", "sim.trace_antennas", "sim.antennas"),
        ("trace_f_mhz.npz", "units are the likely cause", "sample_rate"),
    ],
)
def test_a_refusal_gives_advice_that_helps(name, words, not_words):
    with pytest.raises(InputError, match=words) as refusal:
        rate_on(name)
    assert not_words not in str(refusal.value)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("trace_magnitude.npz", "phases are missing"),
        ("trace_one_user.npy", "nearly the same channel"),
        ("trace_users_last.npz", "set sim.trace_axes to time,antennas,users"),
    ],
)
def test_a_doubtful_trace_gets_a_warning(caplog, name, words):
    said_of("trace_good.npz")
    assert not caplog.text
    said_of(name)
    assert words in caplog.text


def test_a_workspace_is_solved_and_its_spare_variables_named(caplog):
    assert json.loads(invoke("solve", "problem_workspace.mat", "--json").stdout)["w_comm"]
    assert "not used: N, theta" in caplog.text


def test_each_draw_gets_a_result():
    lines = invoke("solve", "problem_draws.mat", "--json").stdout.splitlines()
    last = Problem(
        **dict.fromkeys(("noise_radar", "noise_bob", "noise_willie", "min_mi_bits"), 1),
        **{"h_target": np.ones(5), "h_bob": DRAWS[0, :, -1], "h_willie": DRAWS[1, :, -1]},
        power=10,
        objective="rate",
        covertness={"criterion": "kl01", "epsilon": 0.1},
        csi_error={"v": 0.001},
    )
    assert len(lines) == 20
    assert json.loads(lines[-1])["rate_bits"] == pytest.approx(solve(last).rate_bits)
