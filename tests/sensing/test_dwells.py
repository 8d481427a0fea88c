"""One dwell, against the simulator's targets and an ideal radar."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import ncx2

from controller.detection.radar_theory import detection_probability, snr_to_detect
from controller.loop.dwells import radar_for
from controller.records.storage.calibration import array_model
from controller.sensing.doppler import Doppler
from controller.sensing.signatures import AnyGains, PlaneWaves
from controller.sensing.threshold import threshold_for
from controller.waveform.frame import assemble
from sim.backend import SimulatedTestbed
from tests import chance
from tests.sensing.bench import Room, nearest
from tests.support import gaussian


@pytest.mark.long
@pytest.mark.parametrize(("chips", "most_loss_db"), [(1, 2.5), (2, 4.5)])
@pytest.mark.room(1)
def test_one_target_is_measured_near_the_bound_with_no_ghost(chips, most_loss_db):
    room, losses_db, misses = Room(chips, {"sim.chips": chips}), [], []
    for target in [(20, 1.2, 5, 30), (-35, -2.9, 9, 40), (5, 7.0, 3, 35), (45, -0.7, 12, 25)]:
        sensing, (ideal,) = room.dwell(target)
        (found,) = sensing.detections
        losses_db.append(ideal.snr_db - found.snr_db)
        miss = np.subtract([found.angle_deg, found.speed_mps, found.range_m], target[:3])
        stated = found.angle_error_deg, found.speed_error_mps, found.range_error_m
        assert (abs(miss / stated) < 1.2 * chance.DEVIATIONS).all()
        misses.append(miss / ideal[1:])
    assert 0 < np.median(losses_db) < most_loss_db
    assert np.sqrt(np.mean(np.square(misses))) < 2


@pytest.mark.long
@pytest.mark.parametrize("chips", [1, 2])
@pytest.mark.room(3)
def test_two_targets_are_told_apart_by_angle_or_by_speed(chips):
    room = Room(3, {"sim.chips": chips})
    for targets in [((-15, 1, 5, 30), (15, 1, 9, 30)), ((10, 1, 5, 40), (-30, -2.5, 9, 20))]:
        sensing, _ = room.dwell(*targets)
        assert len(sensing.detections) == 2
        assert all(nearest(sensing, *target[:2]) for target in targets)
        assert sensing.detections[0].snr_db >= sensing.detections[1].snr_db


def test_what_it_cannot_know_it_leaves_out():
    unaligned = Room(1, {"sim.phases_aligned": False}, calibrated=False)
    (found,) = unaligned.dwell((20, -1.5, 5, 30))[0].detections
    assert found.angle_deg is None and found.speed_mps == pytest.approx(-1.5, abs=0.05)
    silent = Room(1, {"sim.leakage_db": None, "sim.clutter_db": None}, calibrated=False)
    (found,) = silent.dwell((20, -1.5, 5, 30))[0].detections
    assert found.range_m is None and found.angle_deg == pytest.approx(20, abs=2)
    assert silent.dwell()[0].threshold_db is None


def test_a_blind_speed_is_blind_and_a_far_target_needs_its_range_set():
    assert not Room(1, calibrated=False).dwell((20, 0.0, 5, 40))[0].detections
    far = Room(1, {"radar.max_range_m": 200.0}, calibrated=False)
    (found,) = far.dwell((20, 2.0, 150, 30))[0].detections
    assert found.range_m == pytest.approx(150, abs=5)


@pytest.mark.parametrize(
    "interference", [{"wifi_db": 30.0, "wifi_share": 0.1}, {"tone_db": 10.0}], ids=str
)
def test_interference_makes_no_targets(interference):
    room = Room(2, {"sim.interference": interference}, calibrated=False)
    for _ in range(2):
        sensing, _ = room.dwell((20, 1.2, 5, 42))
        assert len(sensing.detections) == 1 and nearest(sensing, 20, 1.2)


@pytest.mark.long
def test_empty_dwells_give_false_alarms_at_the_set_rate():
    room = Room(4, {"radar.false_alarm": 1.0, "waveform.payload_symbols": 16}, calibrated=False)
    alarms = sum(len(room.dwell()[0].detections) for _ in range(80))
    assert chance.fewest(8000, 0.009) <= alarms <= chance.most(8000, 0.011)


@pytest.mark.long
@pytest.mark.parametrize("calibrated", [True, False])
def test_the_threshold_is_that_of_monte_carlo(calibrated):
    rng, doppler, ones = np.random.default_rng(0), Doppler(8, 6, 1.2), np.ones(3)
    signatures = PlaneWaves(ones, ones, 0.5, 0.0) if calibrated else AnyGains(ones / 3**0.5)
    threshold = threshold_for(
        0.02, doppler.extent, signatures.extent(np.eye(9)), signatures.freedom
    )
    grid, sums = doppler.grid, gaussian(rng, 4000, 48, 9)
    templates = doppler.by_repeat(grid)[:, :, None] * doppler.by_block(grid)[:, None]
    templates = templates.reshape(len(grid), -1) / doppler.energies(grid)[:, None] ** 0.5
    scores = signatures.scores(
        (templates.conj() @ sums).reshape(-1, 9), 6 * np.eye(9), signatures.grid
    )
    alarms = np.count_nonzero(scores.reshape(4000, -1).max(axis=1) > threshold)
    assert chance.fewest(4000, 0.8 * 0.02) <= alarms <= chance.most(4000, 0.02)


def test_marcums_q_and_its_inverse():
    assert detection_probability(20.0, 14.0) == pytest.approx(ncx2.sf(28, 2, 40))
    assert detection_probability(snr_to_detect(0.9, 14.0), 14.0) == pytest.approx(0.9)


def test_data_moves_a_plain_radars_angle_and_not_that_of_a_send():
    """The same noise and radar symbols, with the data beam and without."""
    angles_deg = {}
    for with_data in (True, False):
        room = Room(5, {"sim.flaws.converters": False}, calibrated=False)
        room.dwell((20, 1.2, 5, 30))
        weights = replace(room.frame.weights, comm=room.frame.weights.comm * with_data)
        frame = assemble(room.frame.layout, weights, room.frame.content)
        capture = room.air.capture("array", room.capture.shape[1], room.air.emit(frame.samples))
        array = array_model(room.settings, SimulatedTestbed(room.air).open(), None)
        for keyed in (True, False):
            (found,) = radar_for(room.settings, array, keyed).sense(frame, capture, 0).detections
            angles_deg[keyed, with_data] = np.array([found.angle_deg, found.snr_db])
    moved = {keyed: abs(angles_deg[keyed, True] - angles_deg[keyed, False]) for keyed in (0, 1)}
    assert moved[True].max() < min(0.02, moved[False].max() / 5)
