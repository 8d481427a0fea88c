"""The whole loop, with RF flaws on, judged by the simulator's true channels."""

import numpy as np
import pytest

from controller.detection import theory
from controller.files.pairs import from_pairs
from tests import chance
from tests.runs import run_loop, settings_with, simulate
from tests.support import public_data


def seldom_exposed(summary):
    """As often as an error set of the default coverage may miss."""
    return summary["truth"]["cycles_exposed"] <= chance.most(summary["cycles_transmitting"], 0.01)


def exposed_share(summary):
    return summary["truth"]["cycles_exposed"] / summary["cycles_transmitting"]


@pytest.mark.long
@pytest.mark.parametrize("seed", range(2))
def test_the_default_link_is_covert_and_its_figures_are_true(seed):
    _, summary = simulate(100, run__seed=seed)
    truth, willie = summary["truth"], summary["willie"]
    assert seldom_exposed(summary)
    assert summary["cycles_transmitting"] >= 84  # a false alarm of a sudden change costs five
    assert chance.holds(willie, "xi", truth["willie_xi"])
    assert willie["xi_predicted"] == pytest.approx(truth["willie_xi"], abs=0.03)
    assert summary["bob"]["rate_bits"] == pytest.approx(truth["bob_rate_bits"], abs=0.2)
    assert summary["bob"]["bit_errors"] < 3e-3 * summary["bob"]["bits"]
    assert summary["radar"]["mi_bits"] == pytest.approx(truth["radar_mi_bits"], abs=0.05)
    assert truth["radar_mi_bits"] > 1.95
    assert summary["radar"]["angle_deg"] == pytest.approx(20, abs=2)


@pytest.mark.parametrize("image", [False, True])
@pytest.mark.room(0)
def test_the_truth_follows_from_the_recorded_channels_and_counts_the_image(image):
    flaws = {"iq_imbalance": image, "filters": False, "compression": False}
    last = simulate(10, sim__flaws=flaws)[0][-1]
    radar, comm, h = map(from_pairs, (last.w_radar, last.w_comm, last.truth["h_willie"]))
    noise = last.truth["noise_willie"] / 1.087  # with the prefix
    excess = abs(np.vdot(h, comm)) ** 2 / (abs(np.vdot(h, radar)) ** 2 + noise)
    linear = theory.detection_error(excess, 256)
    if image:
        assert linear - 5e-3 < last.truth["willie_xi"] < linear - 1e-5
    else:
        assert last.truth["willie_xi"] == pytest.approx(linear, abs=1e-4)
    assert np.linalg.norm([radar, comm]) ** 2 == pytest.approx(10**-1.5, rel=1e-4)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.room(1)
def test_willie_catches_the_unprotected_design(seed):
    _, summary = simulate(10, run__seed=seed, design__method="unprotected")
    assert summary["willie"]["xi_high"] < 0.5
    assert summary["verdict"] == "exposed"


@pytest.mark.long
def test_trusting_the_last_estimate_is_often_exposed():
    runs = [simulate(13, run__seed=seed, covertness__robust=False)[1] for seed in range(8)]
    assert sum(run["truth"]["cycles_exposed"] for run in runs) > chance.most(96, 0.01)


def test_one_seed_gives_one_result():
    first, again, other = (simulate(9, run__seed=seed)[0][-1] for seed in (5, 5, 6))
    clock = {"time_s", "timing_ms"}
    assert first.model_dump(exclude=clock) == again.model_dump(exclude=clock)
    assert first.w_comm != other.w_comm


@pytest.mark.long
@pytest.mark.room(0)
def test_the_informed_willie_catches_a_design_that_leans_on_cover_but_not_his_own():
    _, leaning = simulate(50)
    _, informed = simulate(80, covertness__warden="informed")
    assert leaning["willie"]["xi"] > 0.9 > 0.5 > leaning["willie_informed"]["xi_high"]
    assert informed["verdict"] == informed["willie_informed"]["verdict"] == "covert"
    assert seldom_exposed(informed)
    assert leaning["willie"]["xi_pooled_predicted"] < leaning["willie"]["xi_predicted"] - 0.3


@pytest.mark.long
@pytest.mark.parametrize(("change", "seed"), [("move", 0), ("move", 1), ("phase_jump", 2)])
@pytest.mark.room(1)
def test_a_sudden_change_exposes_at_most_two_cycles(change, seed):
    cycles, summary = simulate(32, run__seed=seed, sim__change=change, sim__change_at_cycle=20)
    assert summary["truth"]["cycles_exposed"] <= 2
    assert cycles[21].cause == "changed"
    assert cycles[-1].state == "transmitting"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"design__min_mi_bits": 9.0}, "min_mi_bits = 9 cannot be met"),
        ({"sim__willie_snr_db": -40.0}, "at Willie, the frame was not found"),
        ({"sim__rx_gain_db": 30.0}, "clipped"),
        ({"sim__target": False}, "at the array"),
    ],
)
@pytest.mark.room(0)
def test_the_data_beam_stays_off_with_the_reason(changes, words):
    cycles, summary = simulate(8, **changes)
    assert summary["cycles_transmitting"] == 0
    assert words in cycles[-1].reason
    assert not any(from_pairs(cycle.w_comm).any() for cycle in cycles)


@pytest.mark.long
@pytest.mark.parametrize(
    "changes",
    [
        {"design__method": "zf"},
        {"covertness__criterion": "perfect"},
        {"covertness__criterion": "kl10", "covertness__samples": 4096},
        {"covertness__samples": 1, "waveform__data": "gaussian"},
        {"covertness__fixed_v": 0.05, "covertness__degrade_v": 0.02},
        {"covertness__degrade_v": 0.02},
        {"sim__antennas": 1, "design__min_mi_bits": 1.0},
        {"sim__antennas": 8},
        {"sim__flaws": False},
        {"design__power_dbfs": -1.0},
    ],
    ids=str,
)
@pytest.mark.room(1)
def test_other_settings_run_and_measure_the_truth(changes):
    cycles, summary = simulate(14, run__seed=1, **changes)
    assert summary["cycles_transmitting"] >= 8
    assert summary["bob"]["rate_bits"] == pytest.approx(summary["truth"]["bob_rate_bits"], abs=0.3)
    assert summary["willie"]["xi_meter"] == pytest.approx(summary["truth"]["willie_xi"], abs=0.02)
    if summary["promise"]["error_set"]:
        assert seldom_exposed(summary)
    else:  # it nulls the last estimate, so only the channel's ageing leaks
        assert all(cycle.design.worst_case_xi > 0.999 for cycle in cycles if cycle.design)
        assert 0.3 < summary["truth"]["willie_xi"] < 1


@pytest.mark.long
@pytest.mark.room(1)
def test_degrading_the_estimate_exposes_a_design_that_does_not_allow_for_it():
    _, summary = simulate(14, run__seed=1, covertness__fixed_v=1e-4, covertness__degrade_v=0.1)
    assert exposed_share(summary) > 0.25


@pytest.mark.long
@pytest.mark.room(1)
def test_the_mi_objective_holds_bob_at_his_floor():
    _, summary = simulate(14, run__seed=1, design__objective="mi", design__min_rate_bits=2.0)
    assert summary["bob"]["rate_bits"] == pytest.approx(2, abs=0.15)
    assert summary["radar"]["mi_bits"] > 4


@pytest.mark.long
def test_the_papers_bisection_drives_the_loop():
    changes = {"sim__antennas": 2, "covertness__fixed_v": 0.01, "run__seed": 1}
    slow, fast = (simulate(2, design__method=m, **changes)[0][-1] for m in ("sdr", "optimal"))
    assert slow.design.rate_bits == pytest.approx(fast.design.rate_bits, abs=0.05)


@pytest.mark.room(0)
def test_a_target_given_as_an_angle_needs_no_echo():
    cycles, summary = simulate(9, radar__target_angle_deg=-35.0, sim__target=False)
    steering = np.exp(1j * np.pi * np.arange(4) * np.sin(np.radians(-35)))
    echo_snr = 4 * abs(np.vdot(steering, from_pairs(cycles[-1].w_radar))) ** 2 * 100 / 10**-1.5
    assert summary["cycles_transmitting"] == 3
    assert echo_snr >= 15
    assert summary["radar"]["mi_bits"] is None


@pytest.mark.room(1)
def test_figures_from_different_settings_are_never_pooled():
    def switch(cycle, steering):
        if cycle.cycle == 11:
            steering.obey({"command": "set", "settings": {"design.method": "unprotected"}})

    cycles, summary = run_loop(settings_with(run__cycles=16), each=switch)
    assert cycles[12].changes == {"design.method": "unprotected"}
    before, after = (segment["willie"] for segment in summary["segments"])
    assert [w["trials_h0"] + w["trials_h1"] for w in (before, after)] == [6 * 51, 4 * 51]
    assert summary["willie"] == after
    assert after["xi"] < 0.1 < 0.6 < before["xi"]


@pytest.mark.long
@pytest.mark.room(2)
def test_subbands_carry_more_through_multipath():
    flat, banded = (
        simulate(20, sim__delay_spread_s=3e-7, design__subbands=n, run__seed=2)[1] for n in (1, 8)
    )
    assert seldom_exposed(flat) and seldom_exposed(banded)
    assert banded["bob"]["rate_bits"] > flat["bob"]["rate_bits"] + 1
    assert banded["bob"]["rate_bits"] == pytest.approx(banded["truth"]["bob_rate_bits"], abs=0.3)


def on_trace(name, cycles, bob, **changes):
    trace = str(public_data(f"ubilocate/{name}"))
    return simulate(cycles, sim__trace=trace, sim__trace_bob=bob, sim__trace_willie=3, **changes)[1]


@pytest.mark.long
@pytest.mark.parametrize(("bob", "rate_bits"), [(0, 7.0), (2, 3.2)])
def test_measured_channels(bob, rate_bits):
    summary = on_trace("h.npz", 93, bob)
    assert seldom_exposed(summary)
    assert summary["cycles_transmitting"] >= 0.9 * 93
    assert summary["truth"]["bob_rate_bits"] >= rate_bits


@pytest.mark.long
def test_measured_wideband_channels():
    flat, banded = (on_trace("h_wide.npz", 50, 2, design__subbands=n) for n in (1, 8))
    assert seldom_exposed(flat) and seldom_exposed(banded)
    assert banded["truth"]["bob_rate_bits"] > flat["truth"]["bob_rate_bits"]
