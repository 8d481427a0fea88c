"""The tracker, and the radar in the loop."""

import json

import numpy as np
import pytest

import covertbeam
from controller import InputError
from controller.assembly.emulation import Emulation
from controller.sensing.figures import Detection
from controller.sensing.tracker import Tracker
from controller.settings.loading import load_settings, to_toml
from sim.targets import body_at
from tests import chance
from tests.runs import ANY_PORT, settings_with
from tests.support import ROOT, invoke, require

SHORT = {"waveform.payload_symbols": 16, "radar.dwell_frames": 16, "sim.flaws.clock_offset": False}
STRONG = SHORT | {"sim.targets.walker.strength_db": -43.0}


def seen(angle_deg, speed_mps, snr_db=25.0):
    errors = {"speed_error_mps": 0.02, "angle_error_deg": 1.0, "range_error_m": 2.0}
    return Detection(angle_deg=angle_deg, speed_mps=speed_mps, range_m=5, snr_db=snr_db, **errors)


def test_tracks_keep_their_numbers_through_a_crossing_a_gap_and_false_alarms():
    rng, tracker, misses_deg = np.random.default_rng(0), Tracker(), []
    for step in range(60):
        angles_deg = -30 + step + rng.normal(), 30 - step + rng.normal()
        found = [
            seen(angles_deg[0], 1.0, 28),
            seen(angles_deg[1], -1.5),
            seen(angles_deg[0], 1.9, 15),
        ]
        found = [] if 40 <= step < 45 else found + [seen(70, 6 - step / 5, 12)] * (step % 7 == 0)
        tracker.update(found, [10 ** (one.snr_db / 10) for one in found], step / 10)
        if step >= 10:
            assert [target.number for target in tracker.confirmed] == [1, 2]
            misses_deg.append(tracker.confirmed[0].angle_deg_after(0.1) - (step - 29))
    assert np.sqrt(np.mean(np.square(misses_deg))) < 1.1
    for step in range(60, 82):
        tracker.update([], [], step / 10)
    assert not tracker.confirmed


@pytest.mark.long
def test_a_walker_is_followed_and_a_replay_finds_the_same(tmp_path):
    run = covertbeam.run("walker", STRONG | {"record.iq": True}, cycles=12, out=tmp_path / "run")
    walker = run.summary["sensing"]["targets"]["walker"]
    assert walker["detected"] > 0.85 and walker["aim_error_deg"] < 1.5
    assert run.summary["sensing"]["tracks"] == 1 and run.summary["truth"]["cycles_exposed"] == 0
    assert (run["repeats"] == 16).all() and run.summary["cycles_transmitting"] == 6
    invoke("replay", tmp_path / "run", "--out", tmp_path / "again")
    again = covertbeam.load_run(tmp_path / "again")
    for column in ("sensing_tracks_0_angle_deg", "sensing_detections_0_range_m", "sensing_aim_deg"):
        np.testing.assert_allclose(again[column], run[column], atol=1e-6)
    assert "made 1 track" in invoke("summary", tmp_path / "run").stdout
    invoke("report", tmp_path / "run")
    invoke("export", tmp_path / "run", "--out", tmp_path / "a.mat")
    assert (
        covertbeam.plot(run).axes[0].images
        and not covertbeam.plot(run, sensing=False).axes[0].images
    )


@pytest.mark.long
@pytest.mark.parametrize("method", ["optimal", "embedded"])
def test_with_no_target_it_searches_and_a_file_arrives(tmp_path, method):
    changes = SHORT | {
        "design.method": method,
        "record.iq": True,
        "sim.targets.walker.strength_db": -200.0,
    }
    run = covertbeam.send(data := bytes(range(256)), "walker", changes, out=tmp_path / "run")
    assert run["sensing_searching"].all() and np.ptp(run["sensing_aim_deg"][1:]) > 60
    assert (
        covertbeam.receive(run.folder, run.folder / "config.toml", key=run.folder / "message.key")
        == data
    )


@pytest.mark.long
@pytest.mark.parametrize("method", ["optimal", "embedded"])
def test_a_floor_turns_the_beam_to_the_target(method):
    changes = STRONG | {"design.method": method, "sim.targets.walker.walks": False}
    changes |= {"sim.targets.walker.speed_mps": -2.0}
    loose = covertbeam.run("walker", changes | {"radar.max_angle_error_deg": 10.0}, cycles=9)
    limit_deg = 0.93 * loose["design_angle_error_deg"][6:].min()
    strict = covertbeam.run("walker", changes | {"radar.max_angle_error_deg": limit_deg}, cycles=9)
    assert strict["design_angle_error_deg"][6:] == pytest.approx(limit_deg, rel=0.01)
    assert strict["design_rate_bits"][6:].mean() < loose["design_rate_bits"][6:].mean()
    gained_db = np.mean(
        strict["sensing_detections_0_snr_db"] - loose["sensing_detections_0_snr_db"],
        where=strict["cycle"] >= 6,
    )
    assert gained_db > 0


def test_one_antenna_gives_a_speed_also_after_a_command_lengthens_the_frame():
    changes = STRONG | {"sim.antennas": 1, "design.method": "embedded", "sim.leakage_db": 10.0}
    with covertbeam.Loop(
        "walker", changes | {"sim.targets.walker.strength_db": -35.0}, cycles=2
    ) as loop:
        for cycle in loop:
            found = cycle.sensing.detections[0]
            assert found.angle_deg is None and found.speed_mps == pytest.approx(-1, abs=0.3)
            loop.set({"covertness.samples": 1500})


@pytest.mark.long
def test_a_strong_echo_at_willie_exposes_no_cycle():
    changes = STRONG | {"sim.echo_at_users_db": -20.0, "radar.max_angle_error_deg": 0.6}
    summary = covertbeam.run("walker", changes, cycles=18).summary
    assert summary["cycles_transmitting"] >= 7
    assert summary["truth"]["cycles_exposed"] <= chance.most(12, 0.01)


@pytest.mark.long
@pytest.mark.room(0)
def test_two_walkers_are_followed_through_the_emulator_while_a_file_arrives(tmp_path, monkeypatch):
    require("adi")
    monkeypatch.setattr("controller.loop.pacing.Pacer.wait", lambda self, check: None)
    room = {"sim.leakage_db": 31.0, "sim.rx_gain_db": 8.0, "waveform.payload_symbols": 16}
    config, calibration = tmp_path / "bench.toml", {"radar.calibration": str(tmp_path / "c.json")}
    with Emulation(load_settings("fmcomms5", ANY_PORT | room)) as bench:
        config.write_text(to_toml(bench.settings))
        air = bench.bench.air
        air.has_target = False
        invoke("calibrate", config, "--out", tmp_path / "c.json")
        air.has_target = True
        invoke("calibrate", config, "--out", tmp_path / "c.json", "--angle", "20")
        walkers = {
            name: {
                "angle_deg": angle_deg,
                "speed_mps": speed_mps,
                "strength_db": -40.0,
                "walks": True,
            }
            for name, angle_deg, speed_mps in (("a", -25.0, 1.6), ("b", 30.0, -1.2))
        }
        for walker in walkers.values():  # far enough to keep coming, however slow the computer
            walker["range_m"] = 1.0 if walker["speed_mps"] > 0 else 45.0
        air.scene.settings.targets.update(settings_with(sim__targets=walkers).sim.targets)
        air._echo_phases, air.has_target = np.ones((2, 2)), False
        monkeypatch.setattr(
            "sim.targets.body_at", lambda target, time_s: body_at(target, time_s % 5)
        )
        dwell = {"radar.dwell_frames": 24, "radar.max_range_m": 35.0, "design.min_mi_bits": 0.0}
        run = covertbeam.send(bytes(1000), config, calibration | dwell)
    tracks = sorted(run.summary["sensing"]["last_tracks"], key=lambda track: -track["snr_db"])[:2]
    found = sorted((track["angle_deg"], track["speed_mps"]) for track in tracks)
    assert np.allclose(found, [(-25, 1.6), (30, -1.2)], atol=[3, 0.4])
    assert run.summary["message"]["delivered"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"radar__min_detection": 0.9}, "needs a dwell"),
        ({"radar__dwell_frames": 64, "waveform__payload_symbols": 500}, "the limit is 2,000,000"),
        ({"radar__dwell_frames": 10, "radar__max_range_m": 5000.0}, "may be up to 720"),
        (
            {"radar__dwell_frames": 10, "radar__min_detection": 0.9, "design__method": "zf"},
            "cannot take",
        ),
    ],
)
def test_bad_settings_are_refused(changes, words):
    with pytest.raises(InputError, match=words):
        settings_with(**changes)


def test_the_stored_sample_still_opens(stored_seed):
    """Never remake it."""
    sample = ROOT / "tests" / "samples" / "sensing-v1"
    stored = json.loads((sample / "run" / "summary.json").read_text())["sensing"]
    assert covertbeam.load_run(sample / "run").summary["sensing"]["targets"][
        "walker"
    ] == pytest.approx(stored["targets"]["walker"])
    calibrated = {
        "radar.calibration": str(sample / "calibration.json"),
        "sim.phases_aligned": False,
    }
    run = covertbeam.run("walker", calibrated, cycles=1, seed=1)
    assert run["sensing_detections_0_angle_deg"] == pytest.approx(-35, abs=3)
