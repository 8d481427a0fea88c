import csv
import os
import re
import signal
from contextlib import closing

import numpy as np
import psutil
import pytest
from matplotlib.figure import Figure

from controller import InputError
from controller.assembly.backends import make_backend
from controller.assembly.emulation import Emulation
from controller.cli.commands import paper
from controller.experiments.sweep.running import SweepRun
from controller.experiments.sweep.spec import load_sweep
from controller.experiments.workers import Workers
from controller.plugins.loading import load_plugins
from controller.plugins.registry import PLUGINS, design
from controller.settings.bundled import SWEEPS, bundled_files
from controller.settings.loading import to_toml
from tests.runs import settings_with, started, wait_until
from tests.support import ROOT, invoke, require

EPSILON = "[grid]\ncovertness.epsilon = [0.05, 0.2]"


def write(folder, text, draws=20):
    (folder / "spec.toml").write_text(f'config = "paper"\ndraws = {draws}\n{text}\n')
    return folder / "spec.toml"


def sweep(folder, text, draws=20):
    """Each result as (points, draws), with −1 for no figure."""
    with closing(SweepRun(load_sweep(write(folder, text, draws)), folder / "out")) as run:
        list(run.work(Workers(None), make_backend))
        return {
            key: np.nan_to_num(values, nan=-1)
            for key, values in run.finish(plot=False).values.items()
        }


def rows(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


@pytest.mark.long
@pytest.mark.parametrize("objective", ["rate", "mi"])
@pytest.mark.parametrize(
    "rising",
    [
        'design.method = ["zf", "optimal"]\ncovertness.criterion = ["perfect"]',
        'covertness.criterion = ["kl10", "kl01", "exact"]',
        "design.power_dbfs = [-20, -15, -10]",
        "sim.antennas = [3, 5, 8]",
        "covertness.epsilon = [0.01, 0.05, 0.2]",
        "covertness.fixed_v = [0.05, 0.005, 0]",
        "floors = [3, 2, 1]",
    ],
)
def test_the_papers_true_trends_hold_in_every_draw(tmp_path, objective, rising):
    fixed = f'[set]\ndesign.objective = "{objective}"\ncovertness.fixed_v = 0.005'
    links = '[links]\nfloors = ["design.min_mi_bits", "design.min_rate_bits"]'
    steps = np.diff(
        sweep(tmp_path, f"{fixed}\n{links}\n[grid]\n{rising}")[f"{objective}_bits"], axis=0
    )
    assert steps.min() >= -2e-4
    assert (steps.mean(axis=1) > 1e-5).all()


@pytest.mark.long
def test_only_the_design_that_is_not_robust_breaks_its_bound(tmp_path):
    grid = "[set]\ncovertness.fixed_v = 0.005\n[grid]\ncovertness.robust = [true, false]"
    results = sweep(tmp_path, grid, draws=150)
    robust, trusting = results["kl01"]
    assert results["at_bound"][0].mean() > 0.9
    assert robust.max() <= 2 * 0.05**2
    assert np.mean(trusting > 2 * 0.05**2) > 0.3


def test_infeasible_and_failed_draws_are_counted_and_the_rest_go_on(tmp_path):
    cases = (
        '{name="=fine"}, {name="$high", design.min_mi_bits=9}, {name="lost", sim.trace="no.npz"}'
    )
    spec = write(tmp_path, f"[grid]\ncase = [{cases}]", 4)
    done = invoke("sweep", spec, "--out", tmp_path / "out", "--workers", 1)
    assert "4 infeasible, 4 failed" in done.stdout
    summary = [
        (r["case"], r["infeasible"], r["failed"], bool(r["rate_bits"]))
        for r in rows(tmp_path / "out/summary.csv")
    ]
    assert summary == [
        ("'=fine", "0", "0", True),
        ("$high", "4", "0", False),
        ("lost", "0", "4", False),
    ]
    assert "no.npz" in rows(tmp_path / "out/results.csv")[-1]["reason"]


@pytest.mark.long
def test_a_killed_sweep_resumes_to_the_same_table_on_any_workers(tmp_path):
    spec = write(tmp_path, f"[set]\ncovertness.fixed_v = 0.005\n{EPSILON}", draws=150)
    journal = tmp_path / "cut" / "journal.jsonl"
    with started("sweep", spec, "--out", journal.parent, "--workers", 2) as process:
        wait_until(lambda: journal.exists() and journal.read_bytes().count(b"\n") >= 2)
        workers = psutil.Process(process.pid).children()
        os.kill(process.pid, signal.SIGKILL)
    wait_until(
        lambda: not any(w.is_running() and w.status() != psutil.STATUS_ZOMBIE for w in workers)
    )
    with journal.open("a") as file:
        file.write('{"point": 1, "fir')
    assert "resuming" in invoke("sweep", spec, "--out", journal.parent, "--workers", 1).stdout
    sweep(tmp_path, f"[set]\ncovertness.fixed_v = 0.005\n{EPSILON}", draws=150)
    for name in ("results.csv", "summary.csv"):
        assert (tmp_path / "cut" / name).read_bytes() == (tmp_path / "out" / name).read_bytes()
    spec.write_text(spec.read_text().replace("0.005", "0.004"))
    with pytest.raises(InputError, match="different specification"):
        invoke("sweep", spec, "--out", journal.parent)


@pytest.mark.long
def test_a_dask_cluster_gives_the_same_table_with_each_sweeps_own_plug_ins(tmp_path, request):
    distributed = require("distributed")
    request.addfinalizer(lambda: [plugin.remove() for plugin in list(PLUGINS.values())])
    local = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp://"}
    local["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    grid = '[grid]\ndesign.method = ["optimal", "two_nulls", "mine"]\n[[plot]]\ny = ["xi"]'
    spec, file = write(tmp_path, grid, draws=30), ROOT / "examples" / "own_design.py"
    load_plugins(file)
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **local) as cluster:
        for share in (0.3, 0.4):

            @design("mine")
            def mine(problem, share=share):
                return problem.h_target * share, 0 * problem.h_bob

            far = tmp_path / f"far{share}"
            invoke("sweep", spec, "--out", far, "--scheduler", cluster.scheduler_address)
            (here := tmp_path / f"here{share}").mkdir()
            assert (sweep(here, grid, draws=30)["mi_bits"] > 0).all()
            assert (far / "results.csv").read_bytes() == (here / "out/results.csv").read_bytes()
        assert cluster.scheduler.n_tasks >= 6  # a batch for each point of each sweep


@pytest.mark.long
def test_the_whole_loop_shares_its_channels_between_points(tmp_path):
    text = 'level = "loop"\n[set]\nrun.cycles = 9\n[grid]\nsim.flaws.dc_offset = [false, true]'
    rates = sweep(tmp_path, text, draws=2)["rate_bits_true"]
    assert rates[0] == pytest.approx(rates[1], abs=0.05)
    assert abs(rates[0, 0] - rates[0, 1]) > 0.1


@pytest.mark.long
def test_radios_take_one_point_at_a_time_and_keep_their_runs(tmp_path):
    require("adi")
    with Emulation(settings_with(sim__antennas=2, run__cycles=9)) as emulation:
        (tmp_path / "bench.toml").write_text(to_toml(emulation.settings))
        spec = write(tmp_path, f'level = "loop"\n{EPSILON}', draws=1)
        spec.write_text(spec.read_text().replace("paper", "bench.toml"))
        invoke("sweep", spec, "--out", tmp_path / "out", "--workers", 2)
        assert emulation.bench.array.registers.muted
    strict, loose = rows(tmp_path / "out/results.csv")
    assert float(strict["rate_bits"]) < float(loose["rate_bits"])
    assert strict["xi_true"] == ""
    assert len(list(tmp_path.glob("out/runs/*/*/summary.json"))) == 2


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "the grid is empty"),
        ("[grid]\ncovertness.epsilon = []", "is empty"),
        ("[grid]\ncovertness.epsilom = [0.1]", "did you mean covertness.epsilon"),
        ("[grid]\ncovertness.epsilon = [0.1, 2]", "covertness.epsilon = 2"),
        ("[grid]\ndesign.subbands = [1, 2]", 'use level = "loop"'),
        (f"levle = 1\n{EPSILON}", "did you mean level"),
        (f'{EPSILON}\n[[plot]]\ny = ["rate"]', "no result"),
        (
            "[grid]\n" + "\n".join(f"a{n} = {list(range(100))}" for n in range(200)),
            "the limits are",
        ),
    ],
    ids=lambda text: text[:30],
)
def test_a_bad_specification_is_refused_before_any_work(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        sweep(tmp_path, text)
    assert not (tmp_path / "out").exists()


@pytest.mark.long
def test_paper_makes_every_figure(tmp_path, monkeypatch):
    (shortened := tmp_path / "specs").mkdir()
    for path in bundled_files(SWEEPS).values():
        text = re.sub(
            r"run.cycles = \d+",
            "run.cycles = 7\nwaveform.payload_symbols = 8",
            path.read_text(encoding="utf-8"),
        )
        text = re.sub(r"bytes = \[.*]", "bytes = [20, 40]", text.replace("= 20000", "= 20"))
        text = (
            text.replace("dwell_frames = 10", "dwell_frames = 4")
            .replace("-44.0", "0.0")
            .replace("-36.0 ", "0.0 ")
        )
        (shortened / path.name).write_text(text, encoding="utf-8")
    monkeypatch.setattr("controller.settings.bundled.SWEEPS", shortened)
    # Laying out and drawing are most of the time, and other tests do both.
    monkeypatch.setattr(Figure, "draw", lambda self, renderer: None)
    paper.command(tmp_path, draws=1, workers=1)
    names = list(bundled_files(SWEEPS))
    assert names[:12] == [f"fig{number:02}" for number in range(2, 14)]
    assert len(names) == 22
    for name in names:
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert {row["failed"] for row in rows(tmp_path / f"{name}.csv")} == {"0"}
