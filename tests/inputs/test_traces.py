"""Traces with bins and snapshots that hold no channel, and with doubtful axes."""

import numpy as np
import pytest
from scipy.io import savemat

from controller import InputError
from controller.assembly.traces import announce_trace, snapshots_for, trace_for
from sim.channels import Playback
from tests import chance
from tests.inputs.brought import BINS, TRACE, WIDE, cells
from tests.runs import settings_with
from tests.support import gaussian, write_mat73

RNG = np.random.default_rng(0)
TAPS, DELAYS_S = gaussian(RNG, 3, 2, 4, 5), 1e-9 * np.array([0, 23, 61, 112, 170])
F_HZ, FRAME_HZ = BINS * 312.5e3, np.linspace(-9e5, 9e5, 13)


def channel(f_hz):
    """(time, users, antennas, frequencies), under multipath."""
    return TAPS @ np.exp(-2j * np.pi * np.outer(DELAYS_S, f_hz))


def settings_for(tmp_path, changes=None, **arrays):
    np.savez(tmp_path / "h.npz", **arrays)
    return settings_with(sim__trace=str(tmp_path / "h.npz"), **changes or {})


def assert_plays(settings, centre_hz=0.0):
    playback = Playback(trace_for(settings))
    played, true = (
        playback.shapes(FRAME_HZ) @ playback.state[0],
        channel(FRAME_HZ + centre_hz)[0, 0].T,
    )
    assert played / np.linalg.norm(played) == pytest.approx(true / np.linalg.norm(true), abs=2e-3)


@pytest.mark.parametrize(
    "filler", [0, np.nan, 1e-4 * gaussian(RNG, 3, 2, 4, 64), 2 * gaussian(RNG, 3, 2, 4, 64), 500]
)
def test_dc_and_the_guards_are_dropped_whatever_fills_them(tmp_path, filler):
    h = np.where((BINS == 0) | (abs(BINS) > 28), filler, channel(F_HZ))
    assert_plays(settings := settings_for(tmp_path, h=h, f_hz=F_HZ))
    nearest = channel([-312.5e3])[0, 0, :, 0]
    assert np.angle(snapshots_for(settings)[0, 0] / nearest) == pytest.approx(0, abs=1e-9)


@pytest.mark.long
@pytest.mark.parametrize("antennas", [1, 2, 4])
def test_deep_fades_are_seldom_taken_for_junk(tmp_path, antennas):
    rng, notes = np.random.default_rng(antennas), []
    for _ in range(100):
        h = np.fft.fft(gaussian(rng, 1, 2, antennas, 6), 64)
        announce_trace(settings_for(tmp_path, h=h, f_hz=F_HZ), say=notes.append)
    assert sum("Dropped" in note for note in notes) <= chance.most(100, 0.01)


@pytest.mark.parametrize("has_guards", [False, True])
@pytest.mark.parametrize("from_the_edge", [False, True])
def test_frequencies_counted_from_zero(tmp_path, has_guards, from_the_edge):
    h = channel(F_HZ) * (((BINS != 0) & (abs(BINS) <= 26)) | (not has_guards))
    h = np.fft.fftshift(h, -1) if from_the_edge else h
    settings = settings_for(tmp_path, h=h, f_hz=np.arange(64) * 312.5e3)
    assert_plays(settings, -156.25e3 * from_the_edge)


def test_any_part_of_the_band_can_be_played_and_units_come_from_the_name(tmp_path):
    changes = {"sim__trace_centre_hz": 2.442e9}
    assert_plays(settings_for(tmp_path, changes, h=channel(F_HZ), f_MHz=2437 + F_HZ / 1e6), 5e6)


def test_lost_snapshots_of_every_kind(tmp_path, caplog):
    h = TRACE.copy()
    h[2, 1], h[4, 0, 3] = 0, np.inf
    packets = [np.zeros(0) if index == 7 else snapshot for index, snapshot in enumerate(h)]
    savemat(tmp_path / "a.mat", {"csi": cells(packets)})
    write_mat73(tmp_path / "b.mat", csi=packets)
    for name in ("a.mat", "b.mat"):
        announce_trace(settings := settings_with(sim__trace=str(tmp_path / name)))
        kept = np.delete(TRACE, [2, 4, 7], axis=0)
        assert np.angle(snapshots_for(settings) / kept) == pytest.approx(0, abs=1e-9)
    assert "with NaN or infinity: 4, 7" in caplog.text
    assert len(snapshots_for(settings_for(tmp_path, {"sim__trace_drop_junk": False}, h=h))) == 11


def test_what_is_said_of_a_trace_is_what_was_put_in(tmp_path):
    angles, notes = 0.01 * np.arange(9), []
    turned = [
        np.c_[np.cos(angles + apart), 1j * np.sin(angles + apart)] for apart in (0, np.pi / 3)
    ]
    settings = settings_for(tmp_path, h=np.stack(turned, axis=1), t=0.02 * np.arange(9))
    announce_trace(settings, say=notes.append)
    assert "9 snapshots, 2 users (Bob is 0, Willie is 1) and 2 antennas, flat" in notes[0]
    assert "squared correlation of 0.25" in notes[-2]
    assert "by -40 dB a step of 0.02 s" in notes[-1]


@pytest.mark.parametrize(
    ("arrays", "changes", "words"),
    [
        ({"h": WIDE[0], "f_hz": F_HZ}, {}, "lists 64 values of frequencies.*sim.trace_axes"),
        ({"h": TRACE.transpose(1, 2, 0), "t": np.arange(12)}, {}, "lists 12 values of time"),
        ({"a": TRACE, "b": TRACE}, {}, r"\(a, b\); choose one with sim.trace_variable"),
        ({"h": TRACE}, {"sim__trace_variable": "g"}, "no channels named g"),
        ({"h": TRACE}, {"sim__trace_axes": "time,user,antennas"}, "did you mean users"),
        ({"h": TRACE}, {"sim__trace_axes": "time,time,users"}, "names time twice"),
        ({"h": TRACE}, {"sim__trace_antennas": [0, 4]}, "has 0 to 3"),
        ({"h": TRACE}, {"sim__trace_antennas": [1, 1]}, "different antennas"),
        ({"h": TRACE * [1, np.nan, 1, 1]}, {}, "antenna 1 is NaN"),
        ({"h": WIDE, "f_hz": BINS}, {}, "subcarrier numbers"),
        ({"h": WIDE, "f_hz": F_HZ}, {"sim__trace_centre_hz": 1e7}, "set sim.trace_centre_hz"),
    ],
)
def test_refusals_name_the_cause(tmp_path, arrays, changes, words):
    with pytest.raises(InputError, match=words):
        trace_for(settings_for(tmp_path, changes, **arrays))


def test_a_sweeps_points_announce_their_trace_once(tmp_path, caplog):
    first, notes = settings_for(tmp_path, h=abs(TRACE)), []
    others = ({"run__seed": 1}, {"sim__trace": "absent.npz"}, {"sim__trace": None})
    announce_trace(first, *(settings_with(first, **each) for each in others), say=notes.append)
    assert sum(note.startswith("Trace:") for note in notes) == 1
    assert caplog.text.count("phases are missing") == 1
