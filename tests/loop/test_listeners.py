"""Listeners beside Willie, through the whole loop."""

import numpy as np
import pytest

from controller import InputError, load_run
from controller.assembly.backends import make_backend
from controller.detection import theory
from controller.experiments.replay import Replay
from controller.files.pairs import from_pairs
from controller.loop.session import Backend
from controller.presentation import wording
from controller.presentation.remarks import remarks
from tests import chance
from tests.runs import lines_of, record, run_loop, settings_with, simulate
from tests.support import gaussian


def excess_by_the_book(cycle, name):
    """k = ‖b‖² − |aᴴb|²/(1 + ‖a‖²), from the recorded channels and weights."""
    truth = cycle.truth["listeners"][name]
    h = from_pairs(truth["h"]).conj() / (truth["noise"] / 1.087) ** 0.5  # with the prefix
    a, b = (h @ from_pairs(w) for w in (cycle.w_radar, cycle.w_comm))
    return (np.vdot(b, b) - abs(np.vdot(a, b)) ** 2 / (1 + np.vdot(a, a))).real


@pytest.mark.long
@pytest.mark.room(1)
def test_six_antennas_hide_from_willie_and_a_listener_with_two():
    cycles, summary = simulate(50, sim__antennas=6, listeners={"eve": {"antennas": 2}})
    eve, sent = summary["listeners"]["eve"], [cycle for cycle in cycles if cycle.data_elements]
    true_xi = np.array([cycle.truth["listeners"]["eve"]["xi"] for cycle in sent])
    assert summary["cycles_transmitting"] >= 34
    assert summary["truth"]["cycles_exposed"] <= chance.most(44, 0.02)
    assert summary["willie"]["verdict_meter"] == eve["verdict_meter"] == "covert"
    assert summary["bob"]["rate_bits"] > 2
    assert set(summary["willie"]) <= set(eve)
    assert chance.holds(eve, "xi", true_xi.mean())
    assert eve["xi_meter"] == pytest.approx(true_xi.mean(), abs=0.01)
    by_the_book = [theory.detection_error(excess_by_the_book(c, "eve"), 256) for c in sent]
    assert true_xi == pytest.approx(by_the_book, abs=0.008)
    assert {cycle.design.binding for cycle in sent} <= {"willie", "eve"}


@pytest.mark.long
@pytest.mark.room(1)
def test_a_second_antenna_at_willie_s_side_catches_a_design_that_leans_on_the_cover():
    """Both witnesses have Willie's very channel. One has another antenna, which nulls the cover."""
    beside = {"protect": False, "distance_wavelengths": 0.0}
    _, summary = simulate(
        70, run__seed=1, listeners={"one": beside, "two": beside | {"antennas": 2}}
    )
    one, two = summary["listeners"].values()
    assert "exposed" not in (summary["verdict"], one["verdict"]) and two["verdict"] == "exposed"
    assert one["verdict_meter"] == "covert"
    assert two["xi_high"] < 0.5
    assert "The witness two does see the data" in " ".join(remarks(summary))


@pytest.mark.long
@pytest.mark.room(0)
def test_the_verdict_is_that_of_the_worst_protected_listener():
    changes = {"covertness__fixed_v": 1e-3, "sim__antennas": 5}
    _, summary = simulate(
        30,
        listeners={"eve": {"snr_db": 45.0}},
        design__method="zf",
        sim__willie_snr_db=0.0,
        **changes,
    )
    willie, eve = (x["cycles_exposed"] for x in (summary["willie"], summary["listeners"]["eve"]))
    assert summary["verdict"] == "exposed" and willie < eve / 2
    assert eve <= summary["cycles_exposed"] <= eve + willie
    assert summary["cycles_exposed"] > summary["cycles_transmitting"] / 2
    assert "The energy listener eve's error" in wording.headline(summary).sentence


@pytest.mark.parametrize("protect", [False, True])
def test_losing_a_listener_holds_the_data_beam_off_only_if_he_is_protected(protect):
    settings = settings_with(run__cycles=11, listeners={"eve": {"protect": protect}})
    backend, frames = make_backend(settings), iter(range(99))
    capture = backend.testbed.capture

    def without_eve(count):
        lost = next(frames) in (7, 8)
        return {name: got for name, got in capture(count).items() if not (lost and name == "eve")}

    backend.testbed.capture = without_eve
    cycles, summary = run_loop(settings, Backend(backend.testbed, backend.truth))
    assert [c.state == "transmitting" for c in cycles[7:]] == [True, not protect, not protect, True]
    assert summary["listeners"]["eve"]["cycles_unmetered"] == 2 - protect


def test_a_trace_a_recording_and_its_replay_cover_them(tmp_path):
    h = gaussian(np.random.default_rng(0), 1, 5, 6).repeat(9, axis=0)
    np.savez(tmp_path / "h.npz", h=h)
    eve = {"eve": {"antennas": 2, "trace_user": [4, 2]}}
    settings = settings_with(
        run__cycles=8, record__iq=True, sim__trace=str(tmp_path / "h.npz"), listeners=eve
    )
    run = load_run(record(tmp_path / "run", settings))
    list(Replay(tmp_path / "run", {}, tmp_path / "again"))
    heard = abs(run["truth_listeners_eve_h"][-1])
    assert heard / heard.mean() == pytest.approx(
        abs(h[0, [4, 2]]) / abs(h[0, [4, 2]]).mean(), rel=0.15
    )
    assert run["listeners_eve_meter_energy_xi"][-1] > 0.9
    assert (
        lines_of(tmp_path / "again")[-1]["listeners"] == lines_of(tmp_path / "run")[-1]["listeners"]
    )


def test_a_run_with_none_has_no_word_of_them(tmp_path):
    assert "listeners" not in lines_of(record(tmp_path, settings_with(run__cycles=1)))[0]


def test_too_few_antennas_are_named_with_how_many_would_do(caplog):
    simulate(1, listeners={"eve": {"antennas": 4}})
    assert "6 would do" in caplog.text


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"listeners": {"e ve": {}}}, "needs a plain name"),
        ({"listeners": {"Bob": {}}}, "that name is taken"),
        ({"listeners": {name: {} for name in "abcde"}}, "4 at most"),
        ({"listeners": {"eve": {}}, "design__method": "sdr"}, "sdr cannot take listeners"),
    ],
)
def test_bad_listeners_are_refused(changes, words):
    with pytest.raises(InputError, match=words):
        settings_with(**changes)
