"""No run says COVERT when Willie can see the data."""

import json
import re

import numpy as np
import pytest

from benchmarks import false_covert
from controller import load_run
from controller.measurement.figures import Reading
from controller.measurement.trials import score
from controller.presentation import wording
from controller.records.cycle import Cycle
from controller.records.statistics.verdict import of_frame
from controller.records.statistics.warden import WardenStatistics
from tests.runs import lines_of, record, settings_with, simulate, summary_of
from tests.support import gaussian, invoke

WIFI_AT_WILLIE = {
    "sim__interference": {"wifi_db": 25.0, "wifi_share": 0.2, "at": ["willie"]},
}


def walking_trace(path, still=200, walking=40):
    """Willie stands still, and then his channel turns a little further in each cycle."""
    bob, willie, heading = gaussian(np.random.default_rng(0), 3, 4)
    turned = np.r_[np.zeros(still), 0.06 * np.arange(1, walking + 1) ** 1.3][:, None]
    walk = willie * np.cos(turned) + heading * np.sin(turned)
    np.savez(path, h=np.stack([np.broadcast_to(bob, walk.shape), walk], axis=1))
    return str(path)


@pytest.mark.long
def test_a_threshold_for_few_false_alarms_does_not_blind_the_verdict():
    changes = {"design__method": "zf", "sim__ageing_db": -28.0, "detector__false_alarm": 0.01}
    _, summary = simulate(60, **changes)
    willie = summary["willie"]
    assert summary["verdict"] == "exposed"
    assert willie["xi_low"] <= summary["truth"]["willie_xi"] <= willie["xi_high"]
    assert willie["p_fa"] < 0.03


@pytest.mark.long
def test_wifi_at_willie_does_not_blind_him():
    _, summary = simulate(60, covertness__robust=False, **WIFI_AT_WILLIE)
    willie = summary["willie"]
    assert summary["verdict"] == "exposed"
    assert willie["xi_low"] <= summary["truth"]["willie_xi"] <= willie["xi_high"]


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
    tally, rng = WardenStatistics(epsilon=0.1, coverage=0.99), np.random.default_rng(0)
    for reading in readings:
        if trials:
            tally.add_trials(score(rng.gamma(256, 1 / 256, 51), rng.random(51) < 0.5, 0, 256, None))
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
def test_the_default_run_is_covert_at_its_full_rate():
    _, summary = simulate(150)
    assert (summary["verdict"], summary["cycles_exposed"]) == ("covert", 0)
    assert summary["bob"]["rate_bits"] > 6.3
    assert "0 of 144 cycles exposed" in wording.headline(summary).sentence


def test_a_link_that_carries_nothing_says_so_first():
    head = wording.headline(simulate(20, sim__delay_spread_s=3e-7)[1])
    assert (head.kind, head.word) == ("undecided", "NO USABLE LINK")
    assert re.match(r"Bob got \d\d% of his bits wrong.*design.subbands=auto", head.sentence)


def test_a_run_with_one_exposed_segment_is_never_green(tmp_path):
    def protect(cycle, steering):
        if cycle.cycle == 3:
            steering.obey({"command": "set", "settings": {"design.method": "optimal"}})

    settings = settings_with(run__cycles=50, run__seed=1, design__method="unprotected")
    summary = summary_of(record(tmp_path, settings, each=protect))
    assert [segment["verdict"] for segment in summary["segments"]] == ["exposed", "covert"]
    assert (summary["verdict"], summary["cycles_exposed"]) == ("exposed", 3)
    assert invoke("summary", tmp_path).stdout.startswith("\nEXPOSED: In 1 of 2 segments.")
    lines = invoke("summary", tmp_path, "--full").stdout.strip().splitlines()
    assert lines[0] == "EXPOSED: In 1 of 2 segments."
    assert "3 of 3" in lines[4]
    invoke("report", tmp_path)
    assert "verdict covert" not in (tmp_path / "report.html").read_text()


def test_a_blinded_run_that_was_stored_without_the_meter_is_not_called_covert(tmp_path):
    changes = {"design__method": "zf", "sim__ageing_db": -28.0, "detector__false_alarm": 0.01}
    lines = lines_of(record(tmp_path, settings_with(run__cycles=40, **changes)))
    for line in lines:
        del line["meter"], line["data_elements"]
        for trials in line["wardens"].values():
            del trials["best_false_alarms"], trials["best_misses"]
    (tmp_path / "cycles.jsonl").write_text("".join(f"{json.dumps(line)}\n" for line in lines))
    summary = load_run(tmp_path).summary
    assert summary["willie"]["verdict_trials"] == "covert"
    assert (wording.headline(summary).word, summary["cycles_exposed"]) == ("IN DOUBT", None)


def test_a_noise_level_that_interference_all_but_hides_is_not_trusted():
    """Under Wi-Fi at 3 dB for 90% of the time, some frames have no clean symbol at all."""
    assert false_covert.drawn(536)["sim.interference.wifi_share"] == 0.9
    assert false_covert.judged(536) in ("undecided", "exposed")


@pytest.mark.long
def test_cycles_that_the_meter_cannot_clear_of_the_limit_are_in_doubt():
    """Five cycles lie just under 0.9, and the estimates of three of them just over it."""
    changes = {"design__subbands": "auto", "covertness__robust": False, "sim__antennas": 6}
    summary = simulate(40, run__seed=2360, **changes)[1]
    assert summary["willie"]["cycles_in_doubt"] >= summary["truth"]["cycles_exposed"] > 3
    assert summary["verdict"] == "undecided"


@pytest.mark.long
@pytest.mark.parametrize("seed", range(2))
def test_the_search_finds_no_false_covert_in_its_first_runs(seed):
    assert false_covert.judged(seed) != "false"


@pytest.mark.long
def test_a_leak_too_diffuse_for_one_frame_to_show_is_not_called_covert():
    """Two antennas null the cover, and see the data that the chips' own phase noise spreads."""
    scenario = {"sim__willie_snr_db": 45.0, "sim__ageing_db": -200.0, "sim__delay_spread_s": 1e-7}
    promise = {"covertness__epsilon": 0.3, "covertness__criterion": "kl10"}
    tone = {"tone_db": 35.0, "tone_offset_hz": 2e3, "at": ["willie"]}
    scenario |= {"sim__chips": 2, "sim__change_at_cycle": 10, "sim__interference": tone}
    summary = simulate(40, run__seed=259, radio__willie__antennas=2, **scenario, **promise)[1]
    assert summary["truth"]["cycles_exposed"] > 10
    assert summary["verdict"] != "covert"
