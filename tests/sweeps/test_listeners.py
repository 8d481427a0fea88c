import numpy as np
import pytest

import covertbeam
from controller.experiments.sweep.design_draws import draw_channels
from controller.settings.loading import changed
from controller.settings.model import Settings
from tests.runs import summary_of
from tests.support import gaussian


def swept(fixed, grid, draws=12, **more):
    spec = {"set": {"covertness.fixed_v": 0.005} | fixed, "grid": grid} | more
    return covertbeam.sweep(spec, draws=draws, workers=1)


def test_a_witness_changes_no_other_number_and_sees_more_as_he_moves_away():
    alone = swept({}, {"sim.antennas": [4]})
    assert not any("listeners" in name for name in alone.arrays)
    watched = swept(
        {"listeners.eve.protect": False}, {"listeners.eve.distance_wavelengths": [0, 0.02, 0.38]}
    )
    for name, values in alone.arrays.items():
        assert (watched[name] == values).all(), name
    assert watched["listeners.eve.xi"][0] == pytest.approx(alone["xi"][0])
    assert (watched["protected.xi"] == alone["xi"]).all()
    beside, near, far = watched.mean("listeners.eve.exposed")
    assert beside == 0 < near < far


@pytest.mark.long
def test_a_listener_with_two_antennas_is_exposed_unless_protected():
    fixed = {"sim.antennas": 6, "listeners.eve.antennas": 2}
    result = swept(fixed, {"listeners.eve.protect": [False, True]}, draws=1)
    assert result.mean("listeners.eve.exposed").tolist() == [1, 0]
    assert not result["protected.exposed"].any()
    worst = np.minimum(result["listeners.eve.xi"], result["listeners.willie.xi"])
    assert (result["protected.xi"][1] == worst[1]).all()
    assert (worst[1] >= result["worst_case_xi"][1]).all()


def test_with_no_error_the_judge_and_the_certificate_agree_on_several_antennas():
    fixed = {"sim.antennas": 6, "radio.willie.antennas": 2, "covertness.fixed_v": 0}
    result = swept(fixed, {"covertness.warden": ["energy", "informed"]}, draws=3)
    assert result["at_bound"].all()
    assert result["xi"] == pytest.approx(0.9, abs=2e-4)
    assert not result["over_bound"].any()


def test_channels_follow_clarkes_correlation():
    eve = {"listeners.eve": {"antennas": 2, "distance_wavelengths": 0.1}, "sim.antennas": 256}
    settings = changed(Settings(), eve | {"covertness.fixed_v": 0.5})
    draws = [draw_channels(settings, 0, draw)[1] for draw in range(20)]
    willie, others = (np.hstack([d[name].true for d in draws]) for name in ("willie", "eve"))
    # The mean of exp(j·2πd·cos φ) over the directions of arrival
    cosines = np.cos(np.linspace(0, 2 * np.pi, 64, endpoint=False))
    expected = np.cos(2 * np.pi * np.outer([0.1, 0.6], cosines)).mean(axis=1)
    assert (others * willie.conj()).mean(axis=1) == pytest.approx(expected, abs=0.04)
    assert np.mean(abs(others) ** 2, axis=1) == pytest.approx(1, abs=0.04)
    errors = np.array([d["eve"].true - d["eve"].estimate for d in draws])
    assert 0.49 < np.sum(abs(errors) ** 2, axis=-1).max() <= 0.5


def test_on_a_trace_each_antenna_is_a_user(tmp_path):
    h = gaussian(np.random.default_rng(0), 6, 3, 5)
    np.savez(tmp_path / "h.npz", h=np.concatenate([h, h[:, 1:2]], axis=1))
    fixed = {"sim.trace": tmp_path / "h.npz", "covertness.fixed_v": 0}
    fixed |= {"listeners.eve.protect": False}
    result = swept(fixed, {"listeners.eve.trace_user": [3, 2]}, draws=6)
    twin, other = result["listeners.eve.xi"]
    assert twin == pytest.approx(result["xi"][0])
    assert other.mean() < 0.5


@pytest.mark.long
def test_the_loops_rows_have_the_meters_figures_for_each_listener(tmp_path):
    fixed = {"run.cycles": 6, "record.iq": True, "sim.antennas": 5}
    spec = {"level": "loop", "set": fixed | {"covertness.fixed_v": 0.02}}
    spec["grid"] = {"listeners.eve.protect": [False, True]}
    result = covertbeam.sweep(spec, draws=1, workers=1, out=tmp_path)
    summaries = [summary_of(folder) for folder in sorted(tmp_path.glob("runs/*/*"))]
    sent = summaries[0]["cycles_transmitting"]
    assert result["listeners.eve.cycles_exposed"].ravel().tolist() == [sent, 0]
    assert result["listeners.eve.exposed"].ravel().tolist() == [1, 0]
    assert not (result["cycles_exposed"].any() or result["listeners.willie.exposed"].any())
    assert result["verdict"].ravel().tolist() == [summary["verdict"] for summary in summaries]
    assert result["protected.xi_true"][0] == result["xi_true"][0]
    assert result["protected.xi_true"][1] == min(
        result[f"listeners.{name}.xi_true"][1] for name in ("willie", "eve")
    )
