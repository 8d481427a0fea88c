"""What keeps a run from COVERT, whatever its figures say."""

import json

import pytest

from controller import load_run
from controller.estimation.channel_tracker import ErrorSet
from controller.presentation.brief import brief_of
from controller.presentation.remarks import remarks
from tests.messages.sends import send
from tests.runs import SHORT, lines_of, simulate

pytestmark = [pytest.mark.usefixtures("no_trials"), pytest.mark.room(1)]
STILL = SHORT | {"covertness.fixed_v": 0.03}


def restated(folder, change):
    """The summary of a stored run, once each of its lines is changed so."""
    lines = lines_of(folder)
    for line in lines:
        change(line)
    (folder / "cycles.jsonl").write_text("".join(f"{json.dumps(line)}\n" for line in lines))
    return load_run(folder).summary


@pytest.mark.parametrize(("spread_db", "verdict"), [(None, "covert"), (-25.0, "undecided")])
def test_version_1_of_the_frame_is_covert_only_on_a_flat_channel(tmp_path, spread_db, verdict):
    def as_then(line):
        line.pop("frame_version")
        line["radios"]["willie"]["spread_db"] = spread_db

    send(tmp_path, 300, **STILL)
    summary = restated(tmp_path, as_then)
    assert summary["verdict"] == summary["message"]["verdict"] == verdict
    assert ("where two symbols meet" in brief_of(summary).warnings[0]) == (verdict != "covert")


@pytest.mark.parametrize(("covered", "verdict"), [(1.0, "covert"), (0.0, "undecided")])
def test_a_fixed_set_that_misses_the_channel_supports_no_covert(
    tmp_path, monkeypatch, covered, verdict
):
    monkeypatch.setattr(ErrorSet, "share_covered", lambda *given: covered)
    summary = send(tmp_path, 300, **STILL)[1]
    assert summary["message"]["xi_low"] > 0.9
    assert summary["verdict"] == summary["message"]["verdict"] == verdict
    assert ("fixed_v" in brief_of(summary).warnings[0]) == (verdict != "covert")


@pytest.mark.parametrize("covered", [1.0, 0.5])
def test_nor_does_any_vouch_for_a_frame_that_the_meter_missed(tmp_path, monkeypatch, covered):
    monkeypatch.setattr("controller.measurement.listener.fit_leak", lambda *given: None)
    monkeypatch.setattr(ErrorSet, "share_covered", lambda *given: covered)
    summary = send(tmp_path, 300, **SHORT)[1]
    assert (summary["verdict"] == "covert") == (covered == 1)
    assert (summary["willie"]["cycles_in_doubt"] == 0) == (covered == 1)


@pytest.mark.parametrize(
    ("changes", "said"),
    [({}, False), ({"covertness.repeats": 6}, True), ({"radar.dwell_frames": 4}, False)],
)
def test_repeats_that_were_not_captured_are_named_as_an_assumption(changes, said):
    summary = simulate(2, **STILL, **changes)[1]
    assert summary["cycles_transmitting"]
    assert ("nothing moved" in " ".join(remarks(summary))) == said
