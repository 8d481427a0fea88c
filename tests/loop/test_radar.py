"""The radar's MI and angle against the simulator's truth, with leakage and with two chips."""

import json
import re

import numpy as np
import pytest

from controller import InputError, RunError
from controller.assembly.backends import make_backend
from controller.assembly.simulation import make_air, truth_of
from controller.files.pairs import from_pairs
from controller.loop.session import Backend
from controller.presentation.remarks import remarks
from sim import air as simulated
from sim.backend import SimulatedTestbed
from tests import chance
from tests.runs import run_loop, settings_with, simulate
from tests.support import invoke

REAL = {"sim.phases_aligned": False, "sim.chips": 2}


@pytest.fixture
def retuning(monkeypatch):
    """Each start draws the chips' phases anew, as a board's does."""
    starts, made = iter(range(1, 99)), simulated.Air.__init__

    def start(air, scene):
        made(air, scene)
        for _ in range(next(starts)):
            air.chips.retune(transmit=True), air.chips.retune(transmit=False)

    monkeypatch.setattr(simulated.Air, "__init__", start)


def calibrate(path, bench, *steps):
    sets = [f"--set={key}={json.dumps(value)}" for key, value in bench.items()]
    for step in steps or ([], ["--angle", 10]):
        invoke("calibrate", "sim", "--out", path, *step, *sets)
    return bench | {"radar.calibration": str(path)}


@pytest.mark.long
@pytest.mark.parametrize("antennas", [2, 4, 8])
def test_the_angle_s_interval_holds_the_truth(antennas):
    radars = [simulate(1, run__seed=seed, sim__antennas=antennas)[0][0].radar for seed in range(20)]
    assert chance.often_enough(
        [radar.angle_deg_low < 20 < radar.angle_deg_high for radar in radars]
    )
    assert (
        np.median([radar.angle_deg_high - radar.angle_deg_low for radar in radars]) < 14 / antennas
    )
    assert not any(radar.may_be_leakage for radar in radars)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("antennas", [1, 2, 4])
def test_leakage_with_no_target_is_not_passed_off_as_one(antennas, seed):
    scene = {"sim__target": False, "sim__leakage_db": 0.0, "sim__antennas": antennas}
    _, summary = simulate(2, run__seed=seed, **scene)
    assert summary["radar"]["may_be_leakage"]
    assert any("may be the array hearing itself" in line for line in remarks(summary))


@pytest.mark.long
@pytest.mark.parametrize("leakage_db", [None, -10.0, 10.0, 25.0])
@pytest.mark.room(0)
def test_a_calibration_outlives_the_chips_retuning(retuning, tmp_path, leakage_db):
    bench = REAL | ({"sim.leakage_db": leakage_db} if leakage_db else {})
    _, summary = simulate(10, **calibrate(tmp_path / "c.json", bench), sim__target_angle_deg=-30.0)
    radar = summary["radar"]
    assert radar["angle_deg"] == pytest.approx(-30, abs=0.5)
    assert chance.holds(radar, "angle_deg", -30)
    assert radar["mi_bits"] == pytest.approx(summary["truth"]["radar_mi_bits"], abs=0.3)
    assert not radar["may_be_leakage"]


@pytest.mark.long
@pytest.mark.room(0)
def test_two_chips_aim_by_angle_only_where_their_phase_can_be_recovered(retuning, tmp_path):
    def aimed(name, bench):
        changes = calibrate(tmp_path / name, REAL | bench) | {"radar.target_angle_deg": 35.0}
        settings = settings_with(run__cycles=7, sim__target=False, **changes)
        air = make_air(settings_with(settings, sim__target_angle_deg=35.0))
        last = run_loop(settings, Backend(SimulatedTestbed(air), truth_of(air)))[0]
        air.has_target = True
        return last, air.true_echo(np.zeros(1))[0]

    cycles, h_target = aimed("leaky.json", {"sim.leakage_db": 0.0})
    beam = from_pairs(cycles[2].w_radar)
    assert abs(np.vdot(h_target, beam)) > 0.99 * np.linalg.norm(h_target) * np.linalg.norm(beam)
    assert cycles[-1].state == "transmitting"
    assert aimed("quiet.json", {})[0][-1].state == "holding"


@pytest.mark.long
@pytest.mark.room(0)
def test_leakage_40_db_over_the_echo_calibrates_and_names_its_limit(retuning, tmp_path):
    bench = calibrate(tmp_path / "c.json", REAL | {"sim.leakage_db": 40.0})
    cycles, summary = simulate(8, design__min_mi_bits=3.0, **bench)
    assert summary["radar"]["angle_deg"] == pytest.approx(20, abs=1.5)
    assert re.search(
        "leakage is (39|40|41) dB over the echo, and its phase noise", cycles[-1].reason
    )


@pytest.mark.room(0)
def test_phases_with_no_background_are_caught(tmp_path, caplog):
    with pytest.raises(RunError, match="measure the background first"):
        calibrate(tmp_path / "c.json", {"sim.leakage_db": -8.0}, ["--angle", 10])
    assert not (tmp_path / "c.json").exists()
    calibrate(tmp_path / "c.json", {}, ["--angle", 10])
    assert "with no background" in caplog.text


@pytest.mark.long
@pytest.mark.room(0)
def test_a_background_with_the_target_in_view_is_suspected(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(
        "controller.assembly.backends.make_backend",
        lambda settings: make_backend(
            settings_with(settings, sim__target=True, sim__target_angle_deg=10.0)
        ),
    )
    calibrate(tmp_path / "c.json", {}, [])
    assert "looks like one target in view" in caplog.text
    with pytest.raises(RunError, match="If one was in view when the background was taken"):
        calibrate(tmp_path / "d.json", {"sim.leakage_db": 10.0})


def test_an_array_with_an_oscillator_on_each_antenna_is_refused_an_angle(tmp_path):
    like_an_x310 = "--set=sim.antennas=2", "--set=sim.chips=2"
    with pytest.raises(InputError, match="oscillator of its own"):
        invoke("calibrate", "sim", "--angle", 20, "--out", tmp_path / "c.json", *like_an_x310)
