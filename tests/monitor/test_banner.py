"""What the banner says, on a clock that the test turns."""

import json
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

from controller.records.storage.reader import RunReader
from gui.playback import Playback
from gui.state import State
from gui.verdict import verdict_of
from tests.monitor.shown import message, status_of
from tests.runs import lines_of, record, settings_with


@pytest.fixture
def watch(monkeypatch):
    """Shows a run's first cycles. Each step then passes some time, and gives the banner."""
    clock = SimpleNamespace(now_s=0.0, monotonic=lambda: clock.now_s)
    monkeypatch.setattr("gui.state.time", clock)

    def start(folder, count):
        state, cycles = State(), list(RunReader(folder).cycles())
        status = status_of(folder)
        state.add_status(status)
        for cycle in cycles[:count]:
            state.add_cycle(cycle)

        def step(cycle=None, after_s=0.03, heart=True, **changes):
            clock.now_s += after_s
            if heart:
                state.add_status(status.model_copy(update=changes))
            if cycle:
                state.add_cycle(cycle)
            return verdict_of(state)

        return step, cycles

    return start


def edited(cycle, listener="willie", xi=None, **changes):
    cycle = cycle.model_copy(update=changes, deep=True)
    if xi:
        reading = cycle.at(listener).meter["energy"]
        reading.xi_low, reading.xi, reading.xi_high = xi - 0.04, xi, xi + 0.04
    return cycle


def test_one_exposed_cycle_turns_it_for_long_enough_though_held_cycles_follow(watch, finished):
    step, cycles = watch(finished, 58)
    assert step(cycles[58]).kind == "covert"
    assert step(edited(cycles[59], xi=0.5, exposed=True, cycles_exposed=1)).kind == "exposed"
    held = edited(cycles[2], cycles_exposed=1)
    for _ in range(2):
        banner = step(held, after_s=1)
        assert banner.kind == "exposed"
    assert "Cycle 59: ξ = 0.500" in banner.detail
    assert held.reason in banner.detail
    assert step(held, after_s=2).title == "HOLDING"
    assert step(edited(cycles[59], cycles_exposed=1)).kind == "covert"


def test_an_exposed_cycle_whose_message_was_lost_turns_it_too(watch, finished):
    step, cycles = watch(finished, 58)
    assert step(edited(cycles[59], cycles_exposed=1)).kind == "exposed"


def test_it_is_not_green_in_doubt_or_over_a_dead_link(watch, finished):
    step, cycles = watch(finished, 59)
    last = cycles[59]
    assert step(edited(last, xi=0.88)).title == "IN DOUBT"
    assert step(last, after_s=4).kind == "covert"
    assert step(edited(last, meter={}, exposed=None)).title == "IN DOUBT"
    assert step(edited(last, bob=None)).title == "NO USABLE LINK"
    noise = last.bob.model_copy(update={"bit_errors": last.bob.bits // 4})
    banner = [step(edited(last, bob=noise)) for _ in range(5)][-1]
    assert (banner.kind, banner.title) == ("undecided", "NO USABLE LINK")
    assert "25% of his bits wrong" in banner.detail


def test_a_slow_design_is_solving_and_a_silent_run_is_stale(watch, finished):
    step, _ = watch(finished, 60)
    banner = step(after_s=30, solving_s=30.0)
    assert (banner.title, "for 30 s" in banner.detail) == ("SOLVING", True)
    assert step(solving_s=30.0, muted=True).detail.startswith("Muted.")
    assert step(after_s=0.5).title == "SOLVING"  # its cycle is on the way
    assert step(after_s=3).title == "STALE"
    step(solving_s=1.0)
    assert step(after_s=3, heart=False).title == "STALE"
    assert watch(finished, 0)[0](solving_s=1.0).title == "SOLVING"


def test_a_protected_listener_decides_it_and_a_witness_stands_beside(watch, crowded):
    step, cycles = watch(crowded, 0)
    witness = "long_name_no_000"
    seen = edited(cycles[-1], witness, xi=0.3, verdict="covert", exposed=False)
    banner = step(seen)
    assert banner.kind == "covert"
    assert f"witness {witness}: ξ = 0.30" in banner.detail
    assert step(edited(seen, "eve", xi=0.88)).title == "IN DOUBT"
    banner = step(edited(seen, "eve", xi=0.6, exposed=True))
    assert banner.kind == "exposed"
    assert "ξ = 0.600 (0.560 to 0.640) for the energy listener eve" in banner.detail


def test_a_message_has_its_own_verdict(watch, finished):
    step, cycles = watch(finished, 0)
    early, held, covert = cycles[6], cycles[2], cycles[59]
    assert step(edited(covert, message=message(0))).title == "NOTHING ARRIVES"
    banner = step(edited(early, message=message(40)))
    assert (early.verdict, banner.kind) == ("undecided", "covert")
    assert "ξ = 0.980 (0.970 to 0.990) for the energy Willie" in banner.detail
    assert "4,000 of 10,000 bytes  ·  20% of the budget  ·  10 min left" in banner.detail
    assert step(edited(covert, message=message(41, verdict="undecided"))).title == "UNRESOLVED"
    assert step(edited(held, message=message(41))).title == "HOLDING"
    assert step(edited(held, message=message(41, verdict="exposed"))).kind == "exposed"


def test_a_false_covert_stored_without_the_meter_is_judged_anew(finished, tmp_path):
    folder = shutil.copytree(finished, tmp_path / "run")
    lines = lines_of(finished)[:60]
    for line in lines:
        for key in ("meter", "data_elements", "verdict", "exposed", "cycles_exposed"):
            del line[key]
        line["time_s"] = 10.0 * line["cycle"]
        if 10 <= line["cycle"] < 20:
            line["wardens"]["energy"]["excess_predicted"] = 0.1
    assert lines[-1]["running"]["energy"]["verdict"] == "covert"
    (folder / "cycles.jsonl").write_text("".join(f"{json.dumps(line)}\n" for line in lines))
    Playback(folder, state := State(live=False))
    assert verdict_of(state).title == "IN DOUBT"
    assert "10 cycles may have been exposed" in verdict_of(state).detail

    Playback(Path(__file__).parents[1] / "samples/v1/run", state)
    assert "(predicted: no meter)" in verdict_of(state).detail


def test_it_doubts_each_cycle_that_the_verdict_does(watch, finished):
    """The estimate lies over the limit, and its interval reaches under."""
    step, cycles = watch(finished, 59)
    assert step(edited(cycles[59], xi=0.92)).title == "IN DOUBT"


def test_a_message_is_not_green_in_a_run_whose_verdict_is_exposed(watch, finished):
    step, cycles = watch(finished, 58)
    assert step(edited(cycles[58], message=message(40))).kind == "covert"
    assert step(edited(cycles[59], message=message(50), verdict="exposed")).kind == "exposed"


def test_a_run_that_dies_before_its_first_status_goes_stale(watch, finished):
    _, cycles = watch(finished, 0)
    state = State()
    state.add_cycle(cycles[0])
    assert verdict_of(state).title == "WAITING"
    state.cycle_at_s -= 3
    assert verdict_of(state).title == "STALE"


def test_embedded_data_is_said_to_be_covert_by_construction(watch, tmp_path):
    settings = settings_with(run__cycles=4, design__method="embedded", radio__willie__antennas=0)
    step, cycles = watch(record(tmp_path, settings), 3)
    banner = step(cycles[3])
    assert (banner.kind, banner.title) == ("covert", "COVERT BY CONSTRUCTION")
    assert "not a measured ξ" in banner.detail and "trials" not in banner.detail
