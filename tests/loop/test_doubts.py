"""What keeps a run from COVERT, whatever its figures say."""

import json

import pytest

from controller import load_run
from controller.presentation.brief import brief_of
from tests.messages.sends import send
from tests.runs import SHORT, lines_of


def restated(folder, change):
    """The summary of a stored run, once each of its lines is changed so."""
    lines = lines_of(folder)
    for line in lines:
        change(line)
    (folder / "cycles.jsonl").write_text("".join(f"{json.dumps(line)}\n" for line in lines))
    return load_run(folder).summary


@pytest.mark.room(1)
@pytest.mark.parametrize(("spread_db", "verdict"), [(None, "covert"), (-25.0, "undecided")])
def test_version_1_of_the_frame_is_covert_only_on_a_flat_channel(tmp_path, spread_db, verdict):
    def as_then(line):
        line.pop("frame_version")
        line["radios"]["willie"]["spread_db"] = spread_db

    send(tmp_path, 300, **SHORT)
    summary = restated(tmp_path, as_then)
    assert summary["verdict"] == summary["message"]["verdict"] == verdict
    assert ("where two symbols meet" in brief_of(summary).warnings[0]) == (verdict != "covert")


@pytest.mark.room(1)
@pytest.mark.parametrize(("fixed_v", "verdict"), [(0.03, "covert"), (2e-5, "undecided")])
def test_an_error_set_that_misses_the_channel_supports_no_covert(tmp_path, fixed_v, verdict):
    changes = {"covertness.fixed_v": fixed_v, "sim.ageing_db": -45.0}
    summary = send(tmp_path, 300, **changes)[1]
    assert summary["message"]["xi_low"] > 0.9
    assert summary["verdict"] == summary["message"]["verdict"] == verdict
    assert ("fixed_v" in brief_of(summary).warnings[0]) == (verdict != "covert")


@pytest.mark.room(1)
@pytest.mark.parametrize("covered", [1.0, 0.5])
def test_nor_does_it_vouch_for_a_frame_that_the_meter_missed(tmp_path, monkeypatch, covered):
    monkeypatch.setattr("controller.measurement.listener.fit_leak", lambda *given: None)
    monkeypatch.setattr(
        "controller.estimation.channel_tracker.ErrorSet.share_covered", lambda *given: covered
    )
    summary = send(tmp_path, 300, **SHORT)[1]
    assert (summary["verdict"] == "covert") == (covered == 1)
    assert (summary["willie"]["cycles_in_doubt"] == 0) == (covered == 1)
