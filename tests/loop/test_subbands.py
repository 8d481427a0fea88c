"""`design.subbands = "auto"`, and a response that all antennas share."""

import numpy as np
import pytest

from controller import load_run
from controller.presentation.remarks import remarks
from tests import chance
from tests.runs import record, settings_with, simulate
from tests.support import gaussian


@pytest.mark.long
@pytest.mark.parametrize(("spread_s", "best"), [(0.0, 1), (1e-7, 48)])
@pytest.mark.room(1)
def test_auto_does_as_well_as_the_best_fixed_choice_and_says_what_it_chose(spread_s, best):
    fixed, auto = (
        simulate(20, sim__delay_spread_s=spread_s, design__subbands=choice, run__seed=1)[1]
        for choice in (best, "auto")
    )
    assert auto["truth"]["bob_rate_bits"] > fixed["truth"]["bob_rate_bits"] - 0.2
    assert auto["cycles_transmitting"] >= 9
    assert auto["truth"]["cycles_exposed"] <= chance.most(14, 0.01)
    assert f"design.subbands = auto chose {best} for most cycles." in remarks(auto)


@pytest.mark.long
def test_auto_follows_a_room_that_fills_with_echoes_and_the_record_stays_one_table(tmp_path):
    flat, echo = gaussian(np.random.default_rng(0), 2, 2, 4)
    f_hz, grown = np.linspace(-1.25e6, 1.25e6, 9), 0.003 * np.arange(-12, 28).clip(0)
    turning = np.multiply.outer(echo, np.sin(2 * np.pi * f_hz * 1e-7))
    np.savez(tmp_path / "h.npz", h=flat[..., None] + np.multiply.outer(grown, turning), f_hz=f_hz)
    settings = settings_with(
        sim__trace=str(tmp_path / "h.npz"), design__subbands="auto", run__cycles=40
    )
    run = load_run(record(tmp_path / "run", settings))
    chosen = run["design_subbands"][run["state"] == "transmitting"]
    assert chosen[0] == 1 and chosen[-1] > 4 and chosen[-10:].min() >= chosen[:10].max()
    assert np.sum(run["state"] == "transmitting") >= 29  # the echoes' onset may pass for a change
    assert run.summary["truth"]["cycles_exposed"] <= chance.most(34, 0.01)
    power = (abs(run["w_radar"]) ** 2 + abs(run["w_comm"]) ** 2).sum(axis=(1, 2))
    assert power[6:] == pytest.approx(10**-1.5, rel=0.02)


@pytest.mark.long
@pytest.mark.room(1)
def test_a_droop_that_all_antennas_share_costs_next_to_nothing():
    flat, drooping = (
        simulate(40, covertness__warden="informed", run__seed=1, **changes)[1]["truth"]
        for changes in ({"sim__flaws__filters": False}, {"sim__rf_bandwidth_hz": 2.14e6})
    )
    assert drooping["bob_rate_bits"] > flat["bob_rate_bits"] - 0.3
    assert drooping["cycles_exposed"] <= chance.most(34, 0.01)
