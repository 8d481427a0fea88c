import csv
import json
import re
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import loadmat

from controller import InputError, load_run
from controller.presentation.curves import beam_patterns
from controller.records.storage.reader import RunReader
from controller.report.history import History
from controller.report.plots import patterns_figure, plots, run_figure
from tests.monitor.shown import message
from tests.runs import lines_of, record, settings_with, summary_of
from tests.support import assert_refused, covertbeam


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs") / "<b>&run"
    record(folder, settings_with(run__cycles=12, design__method="unprotected"))
    lines = lines_of(folder)
    lines[0]["reason"] = "=1+<script>"
    (folder / "cycles.jsonl").write_text("".join(f"{json.dumps(line)}\n" for line in lines))
    return folder


def drawn(panel):
    return {line.get_label(): np.array(line.get_ydata()) for line in panel.lines}


@pytest.mark.long
def test_the_report_stands_alone_and_keeps_text_as_text(run):
    assert covertbeam("report", run).returncode == 0
    page = (run / "report.html").read_text(encoding="utf-8")
    assert "<strong>EXPOSED</strong>" in page
    assert f"{summary_of(run)['bob']['rate_bits']:.2f} (" in page
    assert "unprotected" in page
    assert re.findall(r'(?:src|href)="([^,"]*)', page) == ["data:image/png;base64"] * 4
    assert "<script" not in page
    assert "&lt;b&gt;&amp;run" in page


@pytest.mark.long
def test_a_run_that_never_sent_data_reports_why(tmp_path):
    record(tmp_path, settings_with(run__cycles=8, design__min_mi_bits=20.0))
    assert covertbeam("report", tmp_path).returncode == 0
    assert "min_mi_bits = 20 cannot be met" in (tmp_path / "report.html").read_text(
        encoding="utf-8"
    )
    assert np.isnan(load_run(tmp_path)["bob_rate_bits"]).all()
    assert "min_mi_bits" in run_figure(RunReader(tmp_path)).get_suptitle()


def rewritten(run, folder, lines):
    shutil.copytree(run, folder)
    (folder / "cycles.jsonl").write_text("".join(f"{json.dumps(line)}\n" for line in lines))
    return RunReader(folder)


def test_a_long_run_does_not_average_one_exposed_cycle_away(run, tmp_path, monkeypatch):
    monkeypatch.setattr("controller.report.history._POINTS", 2)
    lines = lines_of(run)
    for line in lines[1:]:
        xi = 0.4 if line["cycle"] == 8 else 0.99
        line["meter"]["energy"] |= {"xi": xi, "xi_low": xi, "xi_high": xi}
        line["wardens"]["energy"]["excess_predicted"], line["running"], line["truth"] = 0, {}, None
    panel = run_figure(rewritten(run, tmp_path / "run", lines)).axes[0]
    np.testing.assert_array_equal(drawn(panel)["meter"], [0.99, 0.4])
    np.testing.assert_array_equal(drawn(panel)["exposed"], [np.nan, 0.4])
    assert 0.3 < panel.get_ylim()[0] < 0.4


def test_the_plots_follow_the_verdicts_warden_without_his_plug_in(run, tmp_path):
    lines = json.loads(json.dumps(lines_of(run)).replace('"informed"', '"mine$"'))
    lines[6]["changes"] = {"covertness.warden": "mine$"}
    for line in lines[6:]:
        line["segment"], line["meter"]["mine$"]["xi"] = 1, 0.25
    reader = rewritten(run, tmp_path / "run", lines)
    summary = reader.summary()
    captions, figures = zip(*plots(History(reader.cycles(), summary), summary, 0.5), strict=True)
    expected = [line["meter"]["energy"]["xi"] for line in lines[1:6]] + [0.25] * 6
    np.testing.assert_array_equal(drawn(figures[0].axes[0])["meter"][1:], expected)
    assert captions[1].startswith("The mine$ Willie's")
    assert captions[2].endswith("no part of the verdict.")


def test_a_message_leads_the_figure(run, tmp_path):
    lines = [line | {"message": message(5 * line["cycle"]).model_dump()} for line in lines_of(run)]
    xi, progress, left = map(drawn, run_figure(rewritten(run, tmp_path / "run", lines)).axes[:3])
    assert xi["meter"][-1] == message(55).xi
    assert [curve[-1] for curve in (*progress.values(), *left.values())] == [0.55, 0.275, 450]


@pytest.mark.long
def test_arrays_csv_and_mat_hold_the_record(run, tmp_path):
    lines, loaded = lines_of(run), load_run(run)
    rates = [np.nan] + [line["bob"]["rate_bits"] for line in lines[1:]]
    weight = complex(*lines[5]["w_comm"][2])
    np.testing.assert_array_equal(loaded["bob_rate_bits"], rates)
    assert loaded["w_comm"][5, 2] == weight
    assert loaded.summary["bob"] == summary_of(run)["bob"]

    for name in ("a.csv", "a.mat"):
        assert covertbeam("export", run, "--out", tmp_path / name).returncode == 0
    assert_refused(covertbeam("export", run, "--out", tmp_path / "a.csv"), "already exists")
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text(encoding="utf-8").splitlines()))
    np.testing.assert_array_equal([float(row["bob_rate_bits"] or "nan") for row in rows], rates)
    assert float(rows[5]["w_comm_2_im"]) == weight.imag
    assert rows[0]["reason"] == "'=1+<script>"
    saved = loadmat(tmp_path / "a.mat")
    assert saved["w_comm"][5, 2] == weight
    assert saved["state"][1, 0] == "transmitting"


def test_the_unprotected_radar_beam_peaks_at_the_target(run):
    patterns = beam_patterns(list(RunReader(run).cycles())[-1], 0.5)
    at_target = np.abs(patterns.angles_deg - patterns.target_deg).argmin()
    assert patterns.radar_db[at_target] > patterns.comm_db[at_target] + 10
    # Its null at Bob may pull the peak aside, but leaves the target in the main lobe.
    assert patterns.target_deg == pytest.approx(20, abs=3)
    assert patterns.radar_db[at_target] > patterns.radar_db.max() - 6
    (panel,) = patterns_figure(patterns).axes
    np.testing.assert_array_equal(drawn(panel)["data beam"], patterns.comm_db)


@given(st.floats(0, 1))
def test_a_record_cut_anywhere_keeps_every_finished_cycle(run, tmp_path_factory, share):
    cut = shutil.copytree(run, tmp_path_factory.mktemp("cut") / "run")
    (cut / "summary.json").write_text("{")
    data = (run / "cycles.jsonl").read_bytes()
    (cut / "cycles.jsonl").write_bytes(kept := data[: int(share * len(data))])
    summary = load_run(cut).summary
    assert kept.count(b"\n") <= summary["cycles"] <= kept.count(b"\n") + 1
    assert summary["ended"] == "unfinished"


def test_a_folder_that_is_no_run_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"no cycles\.jsonl"):
        load_run(tmp_path)
