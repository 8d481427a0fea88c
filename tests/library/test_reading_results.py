"""A result can be read at a glance: in a terminal, in a notebook, and at a journal's width."""

import re
from itertools import combinations

import numpy as np
import pytest
from matplotlib.text import Text

import covertbeam
from controller import InputError
from controller.presentation.brief import brief_of
from tests import chance
from tests.runs import ANY_PORT, run_loop, settings_with, simulate
from tests.support import ROOT, invoke

SAMPLES = ROOT / "tests" / "samples"
SHORT = [f"--set={k}={v}" for k, v in (ANY_PORT | {"waveform.payload_symbols": 16}).items()]
CROWDED = {
    "title": r"A title that is far too long for one column of a journal, with $\epsilon + v$ in it",
    "set": {"design.min_mi_bits": 4.9},
    "grid": {
        "covertness.epsilon": [0.01, 0.02, 0.05],
        "covertness.criterion": ["exact", "kl01", "kl10"],
        "sim.antennas": [4, 5],
    },
    "plot": [
        {"y": ["p_fa", "p_md"], "x": "covertness.epsilon", "log_x": True},
        {"y": ["rate_bits"], "x": "covertness.criterion", "where": {"covertness.epsilon": 0.01}},
    ],
}


def assert_nothing_overlaps_or_is_cut(figure):
    drawn, draw = [], Text.draw
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            Text, "draw", lambda text, renderer: drawn.append(text) or draw(text, renderer)
        )
        figure.canvas.draw()
    texts = [
        (t, t.get_window_extent()) for t in set(drawn) if t.get_visible() and t.get_text().strip()
    ]
    for text, box in texts:
        assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max), text
        assert text.get_fontsize() >= 6
    for (first, box), (second, other) in combinations(texts, 2):
        assert not box.overlaps(other), (first, second)
    for legend in filter(None, [*figure.legends, *(panel.get_legend() for panel in figure.axes)]):
        assert not legend.get_window_extent().count_overlaps([panel.bbox for panel in figure.axes])


@pytest.mark.long
@pytest.mark.parametrize("name", ["v2", "message-v1", "sensing-v1"])
@pytest.mark.parametrize("width_in", [3.5, 7.16])
def test_a_runs_figure_fits_a_journal(name, width_in):
    figure = covertbeam.plot(SAMPLES / name / "run", width_in=width_in)
    assert figure.get_figwidth() == width_in and figure.get_figheight() < 9.25
    assert_nothing_overlaps_or_is_cut(figure)


@pytest.mark.long
def test_so_does_a_crowded_sweep_which_shows_as_a_short_table(tmp_path):
    result = covertbeam.sweep(CROWDED, draws=8, workers=1)
    assert_nothing_overlaps_or_is_cut(figure := covertbeam.plot(result, width_in=3.5))
    figure.savefig(tmp_path / "a.pdf")
    assert (
        b"/MediaBox [ 0 0 252 " in (pdf := (tmp_path / "a.pdf").read_bytes())
        and b"Type3" not in pdf
    )
    assert len(repr(result).splitlines()) == 15 and result._repr_html_().count("<tr>") == 14
    assert f"{result.mean('rate_bits')[0, 0, 1]:.4g}" in repr(result)
    with pytest.raises(InputError, match="inches"):
        covertbeam.plot(result, width_in=350)


@pytest.mark.long
def test_the_sweep_command_gives_svg(tmp_path):
    (spec := tmp_path / "s.toml").write_text("draws = 2\n[grid]\nsim.antennas = [3, 4]\n")
    invoke("sweep", spec, "--out", tmp_path / "out", "--workers", 1, "--format", "svg")
    assert 'width="252pt"' in (tmp_path / "out" / "plot.svg").read_text()


def test_a_run_shows_as_a_short_table_in_which_names_stay_text():
    run = covertbeam.load_run(SAMPLES / "v2" / "run")
    assert len(repr(run)) < 1000 and "Bob's rate" in repr(run)
    run.summary["ended"] = "<script>"
    assert "&lt;script&gt;" in run._repr_html_() and "<script>" not in run._repr_html_()


@pytest.mark.long
@pytest.mark.parametrize(
    "line",
    [
        "run --cycles 12",
        "run --cycles 12 --set listeners.eve.protect=false --set sim.leakage_db=10 "
        "--set covertness.robust=false --set covertness.samples=8",
        "run --cycles 8 --set design.method=embedded",
        "send a.bin",
    ],
)
def test_the_whole_output_is_under_150_words(tmp_path, monkeypatch, line):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.bin").write_bytes(bytes(500))
    said = invoke(*line.split(), "--out", "run", *SHORT).stdout
    assert len(said.split()) < 150 and re.search("^[A-Z, ]+: ", said, re.MULTILINE)
    assert "Goodput" in said if "send" in line else "not what was delivered" in said
    assert invoke("summary", "run").stdout.strip() in said
    assert "No data was sent in" in invoke("summary", "run", "--full").stdout


@pytest.mark.long
def test_the_cycles_that_too_few_trials_advises_mostly_settle_it():
    def advice(cycles, seed):
        return brief_of(simulate(cycles, run__seed=seed, covertness__samples=32)[1])

    settled = []
    for seed in range(30):
        if advised := re.search(r"About (\d+) cycles", advice(7, seed).sentence):
            settled.append(advice(int(advised[1]), seed).word == "COVERT")
    assert len(settled) > 10 and sum(settled) >= chance.fewest(len(settled), 0.8)


def test_a_second_file_is_not_taken_for_settings_in_another_encoding(tmp_path):
    for name in "a.jpg", "b.jpg":
        (tmp_path / name).write_bytes(b"\xff\xd8\xff\x00" + np.random.default_rng(0).bytes(99))
    with pytest.raises(InputError, match=r"^send takes one file(?!.*UTF-8)"):
        invoke("send", tmp_path / "a.jpg", tmp_path / "b.jpg")


def test_willies_recording_is_named_as_the_cause():
    key, changes = bytes(range(32)), {"record.iq": True, "waveform.payload_symbols": 16}
    run = covertbeam.send(b"meet at noon", "sim", changes, key=key)
    with pytest.raises(InputError, match=r"is the recording of Willie.*bob\.sigmf-meta"):
        covertbeam.receive(
            run.folder / "iq" / "willie.sigmf-meta", run.folder / "config.toml", key=key
        )


def test_zero_forcing_on_two_antennas_is_refused_at_the_start_and_is_not_offered(tmp_path):
    with pytest.raises(InputError, match=r"zf could send nothing.*3 would do"):
        invoke(
            "run",
            "--out",
            tmp_path / "run",
            "--set=sim.antennas=2",
            "--set=design.method=zf",
            *SHORT,
        )
    assert not (tmp_path / "run").exists()

    def each(cycle, steering):
        assert "zf" not in steering.status().choices["design.method"]
        with pytest.raises(InputError, match="3 would do"):
            steering.obey({"command": "set", "settings": {"design.method": "zf"}})

    assert run_loop(settings_with(run__cycles=1, sim__antennas=2), each=each)[0]
