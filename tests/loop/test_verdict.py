"""No run says COVERT when Willie can see the data."""

import json
import re

import numpy as np
import pytest

from benchmarks import false_covert
from controller import load_run
from controller.measurement.figures import Reading
from controller.measurement.gaps import level_in_gaps
from controller.measurement.trials import count_errors
from controller.presentation import wording
from controller.records.cycle import Cycle
from controller.records.statistics.verdict import of_frame
from controller.records.statistics.warden import WardenStatistics
from tests import chance
from tests.runs import lines_of, record, settings_with, simulate, summary_of
from tests.support import invoke

WIFI_AT_WILLIE = {
    "sim__interference": {"wifi_db": 25.0, "wifi_share": 0.2, "at": ["willie"]},
}


def walking_trace(path, still=200, walking=40):
    """Willie stands still, and then his channel turns a little further in each cycle."""
    bob, willie, heading = np.array([[1, 1j, -1, 0.5], [1, -1, 0.5j, 1], [1, 1j, -1, 0.5]])
    turned = np.r_[np.zeros(still), 0.06 * np.arange(1, walking + 1) ** 1.3][:, None]
    walk = willie * np.cos(turned) + heading * np.sin(turned)
    np.savez(path, h=np.stack([np.broadcast_to(bob, walk.shape), walk], axis=1))
    return str(path)


@pytest.mark.long
@pytest.mark.room(0)
def test_a_threshold_for_few_false_alarms_does_not_blind_the_verdict():
    changes = {"design__method": "zf", "sim__ageing_db": -28.0, "detector__false_alarm": 0.01}
    _, summary = simulate(60, **changes)
    willie = summary["willie"]
    assert summary["verdict"] == "exposed"
    assert chance.holds(willie, "xi", summary["truth"]["willie_xi"])
    assert willie["p_fa"] * willie["trials_h0"] <= chance.most(willie["trials_h0"], 0.02)


@pytest.mark.long
@pytest.mark.room(0)
def test_wifi_at_willie_does_not_blind_him():
    _, summary = simulate(60, covertness__robust=False, sim__ageing_db=-30.0, **WIFI_AT_WILLIE)
    willie = summary["willie"]
    assert summary["verdict"] == "exposed"
    assert chance.holds(willie, "xi", summary["truth"]["willie_xi"])


@pytest.mark.long
def test_a_short_exposure_is_not_lost_in_a_long_mean(tmp_path):
    trace = walking_trace(tmp_path / "walk.npz")
    cycles, summary = simulate(215, sim__trace=trace, covertness__fixed_v=0.005)
    assert summary["willie"]["verdict_trials"] == "covert"
    assert summary["verdict"] == "exposed"
    first = next(cycle for cycle in cycles if cycle.truth["willie_xi"] < 0.8)
    assert first.exposed
    assert summary["cycles_exposed"] == pytest.approx(summary["truth"]["cycles_exposed"], abs=1)


def tally_of(*readings, trials=True):
    """Each reading is (ξ, its upper limit), or None. The trials are those of a blind Willie."""
    tally = WardenStatistics(epsilon=0.1, coverage=0.99)
    guessing = count_errors(np.tile([0.9, 1.1], 24), np.repeat([False, True], 24), 0, 256, None)
    for reading in readings:
        if trials:
            tally.add_trials(guessing)
        nothing = {"excess_squared": 0, "excess_squared_error": 0, "excess_high": 0}
        limits = reading and {"xi_low": 2 * reading[0] - reading[1], "xi_high": reading[1]}
        meter = {"energy": Reading(xi=reading[0], **limits, **nothing)} if reading else {}
        cycle = Cycle(
            cycle=0,
            state="transmitting",
            w_radar=[[0, 0]],
            w_comm=[[0, 0]],
            meter=meter,
            data_elements=1,
        )
        tally.add_frame(of_frame(cycle, "willie", "energy", 0.9), metered=True)
    return tally.figures()


@pytest.mark.parametrize(
    ("odd", "count", "verdict"),
    [
        ((0.5, 0.6), 3, "covert"),
        ((0.5, 0.6), 7, "exposed"),
        ((0.85, 0.95), 7, "undecided"),
        ((0.92, 0.96), 7, "undecided"),
        (None, 7, "covert"),
        (None, 40, "undecided"),
    ],
)
def test_the_meter_allows_what_the_coverage_does_and_no_more(odd, count, verdict):
    figures = tally_of(*[(0.99, 1.0)] * (200 - count), *[odd] * count)
    assert (figures.verdict_trials, figures.verdict) == ("covert", verdict)
    assert figures.cycles_exposed == count * (odd == (0.5, 0.6))


def test_the_meter_alone_does_not_make_a_run_covert():
    assert tally_of(*[(0.99, 1.0)] * 200, trials=False).verdict == "undecided"


@pytest.mark.long
@pytest.mark.room(0)
def test_the_default_run_is_covert_at_its_full_rate():
    _, summary = simulate(150)
    exposed, sent = summary["cycles_exposed"], summary["cycles_transmitting"]
    assert summary["verdict"] == "covert" and exposed <= chance.most(sent, 0.01)
    assert summary["bob"]["rate_bits"] > 6
    assert f"{exposed} of {sent} cycles exposed" in wording.headline(summary).sentence


@pytest.mark.room(0)
def test_a_link_that_carries_nothing_says_so_first():
    head = wording.headline(simulate(20, sim__delay_spread_s=3e-7)[1])
    assert (head.kind, head.word) == ("undecided", "NO USABLE LINK")
    assert re.match(r"Bob got \d\d% of his bits wrong.*design.subbands=auto", head.sentence)


@pytest.mark.room(1)
def test_a_run_with_one_exposed_segment_is_never_green(tmp_path):
    def protect(cycle, steering):
        if cycle.cycle == 3:
            steering.obey({"command": "set", "settings": {"design.method": "zf"}})

    # With so loose a promise, no luck in a few trials can keep the second segment from `covert`.
    settings = settings_with(run__cycles=16, covertness__epsilon=0.6, design__method="unprotected")
    summary = summary_of(record(tmp_path, settings, each=protect))
    assert [segment["verdict"] for segment in summary["segments"]] == ["exposed", "covert"]
    assert (summary["verdict"], summary["cycles_exposed"]) == ("exposed", 3)
    assert invoke("summary", tmp_path).stdout.startswith("\nEXPOSED: In 1 of 2 segments.")
    lines = invoke("summary", tmp_path, "--full").stdout.strip().splitlines()
    assert lines[0] == "EXPOSED: In 1 of 2 segments."
    assert "3 of 3" in lines[4]
    invoke("report", tmp_path)
    assert "verdict covert" not in (tmp_path / "report.html").read_text()


@pytest.mark.room(0)
def test_a_blinded_run_that_was_stored_without_the_meter_is_not_called_covert(tmp_path):
    changes = {"design__method": "zf", "sim__ageing_db": -22.0, "detector__false_alarm": 0.01}
    lines = lines_of(record(tmp_path, settings_with(run__cycles=20, **changes)))
    for line in lines:
        del line["meter"], line["data_elements"]
        for trials in line["wardens"].values():
            del trials["best_false_alarms"], trials["best_misses"]
            trials |= {"false_alarms": 0, "misses": trials["trials_h1"]}  # so high a threshold
    (tmp_path / "cycles.jsonl").write_text("".join(f"{json.dumps(line)}\n" for line in lines))
    summary = load_run(tmp_path).summary
    assert summary["willie"]["verdict_trials"] == "covert"
    assert (wording.headline(summary).word, summary["cycles_exposed"]) == ("IN DOUBT", None)


def test_a_noise_level_that_interference_all_but_hides_is_not_trusted():
    """Of a frame under faint Wi-Fi, the two quietest symbols may have been hit too."""
    for quiet, may_hide in ((2, 4.0), (10, 1.0)):
        gaps = level_in_gaps(np.r_[np.ones(quiet), np.linspace(1.6, 2.4, 68 - quiet)], 1, None)
        assert gaps.share < 0.6 and gaps.may_hide == may_hide


@pytest.mark.long
def test_nor_does_such_a_room_give_a_false_covert():
    room = {"sim.interference": {"wifi_db": 3.0, "wifi_share": 0.9, "at": ["willie"]}}
    room |= {"covertness.warden": "informed", "covertness.robust": False, "covertness.epsilon": 0.5}
    runs = [simulate(30, run__seed=seed, **room)[1] for seed in range(4)]
    assert all(run["cycles_transmitting"] for run in runs)
    assert all(
        run["verdict"] != "covert" or run["truth"]["willie_informed_xi"] > 0.5 for run in runs
    )


def test_cycles_that_the_meter_cannot_clear_of_the_limit_are_in_doubt():
    """Their estimates lie just over 0.9, and their intervals reach under it."""
    figures = tally_of(*[(0.99, 1.0)] * 35, *[(0.905, 0.92)] * 5)
    assert (figures.cycles_in_doubt, figures.cycles_exposed, figures.verdict) == (5, 0, "undecided")


@pytest.mark.long
@pytest.mark.parametrize("seed", range(2))
def test_the_search_finds_no_false_covert_in_its_first_runs(seed):
    assert false_covert.judged(seed) != "false"


@pytest.mark.room(1)
def test_a_leak_too_diffuse_for_one_frame_to_show_is_not_called_covert(monkeypatch):
    """Two antennas null the cover, and see the data that the chips' own phase noise spreads."""
    monkeypatch.setattr("controller.measurement.leak._DIFFUSE", np.inf)
    scenario = {"sim__willie_snr_db": 40.0, "sim__ageing_db": -200.0, "sim__chips": 2}
    trusting = {"design__method": "zf", "covertness__criterion": "perfect"}
    cycles, summary = simulate(6, radio__willie__antennas=2, **scenario, **trusting)
    assert summary["truth"]["cycles_exposed"] == summary["willie"]["cycles_in_doubt"] == 5
    assert all(cycle.meter["energy"].xi_low < cycle.truth["willie_xi"] for cycle in cycles[1:])
    assert summary["verdict"] != "covert"


@pytest.mark.room(1)
def test_a_protected_listener_who_sees_the_data_decides_the_verdict():
    changes = {"listeners.eve.snr_db": 45.0, "sim.willie_snr_db": 0.0, "sim.ageing_db": -15.0}
    summary = simulate(6, design__method="zf", covertness__warden="informed", **changes)[1]
    assert summary["listeners"]["eve"]["cycles_exposed"] == summary["cycles_exposed"] == 5
    assert summary["verdict"] == "exposed"
