import json
import shutil
import subprocess
import sys
import threading

import numpy as np
import pytest

import covertbeam
from controller.plugins.registry import PLUGINS
from covertbeam import InputError, PluginError
from tests.library.benches import EXAMPLES, ON_WATCHED, SMALL, example, fail, watched_backend
from tests.library.test_module import ENVIRONMENT
from tests.runs import summary_of
from tests.support import invoke

AT_ONCE = SMALL | {"covertness.robust": False}
MINE = {"draws": 2, "set": {"covertness.fixed_v": 0.005}, "grid": {"design.method": ["mine"]}}


def test_a_name_can_be_defined_again_but_not_taken_from_a_built_in():
    covertbeam.design("mine")(fail)
    run = covertbeam.run("sim", AT_ONCE | {"design.method": "mine"}, cycles=3)
    assert run["reason"][-1] == "the design plug-in mine raised ZeroDivisionError: by nothing"
    assert not run["w_comm"].any()
    covertbeam.design("mine")(example("own_design")["two_nulls"])
    run = covertbeam.run("sim", AT_ONCE | {"design.method": "mine"}, cycles=3)
    assert run["state"][-1] == "transmitting"
    for define, words in (
        (lambda: covertbeam.design("optimal"), "built-in design"),
        (lambda: covertbeam.warden("informed", cover=0), "built-in warden"),
        (lambda: covertbeam.backend("sim"), "built-in back end"),
        (lambda: covertbeam.backend("iio"), "built-in back end"),
        (lambda: covertbeam.design(fail), "needs a name"),
        (lambda: covertbeam.warden("a b", cover=0), "plain name"),
        (lambda: covertbeam.warden("a", cover=2), "from 0 to 1"),
    ):
        with pytest.raises(InputError, match=words):
            define()


@pytest.mark.parametrize(
    ("observe", "words"),
    [
        (fail, "raised ZeroDivisionError: by nothing"),
        (lambda received, radar: None, "returned None"),
        (lambda received, radar: received[0], "returned an array of shape"),
        (lambda received, radar: received * np.nan, "returned NaN"),
    ],
)
def test_a_wardens_fault_names_him_and_ends_the_run(observe, words):
    calls = watched_backend()
    covertbeam.warden("odd", cover=1)(observe)
    with pytest.raises(PluginError, match=f"^the warden plug-in odd {words}"):
        covertbeam.run("sim", ON_WATCHED | AT_ONCE, cycles=4)
    assert calls[-1] == "close"


def test_a_warden_cannot_blind_the_next_one():
    covertbeam.warden("wiper", cover=1)(lambda received, radar: received.fill(0) or received)
    covertbeam.warden("plain", cover=1)(lambda received, radar: received)
    summary = covertbeam.run("sim", AT_ONCE | {"design.method": "unprotected"}, cycles=4).summary
    assert summary["willie_plain"] == summary["willie"]
    assert summary["willie_wiper"]["verdict"] == "exposed"  # by the meter


@pytest.mark.parametrize(
    ("methods", "words"),
    [
        ({"open": fail}, ", in open, raised ZeroDivisionError"),
        ({"open": lambda: None}, " opened as None"),
        ({"transmit": fail}, ", in transmit, raised"),
        ({"capture": lambda count: {}}, " gave no Capture for array"),
        ({"capture": lambda n: {"array": covertbeam.Capture(np.ones(n))}}, " captured for array"),
        ({"close": fail}, ", in close, raised"),
    ],
)
def test_a_back_ends_fault_names_it(methods, words):
    calls = watched_backend(**methods)
    with pytest.raises(PluginError, match=f"^the back end plug-in watched{words}"):
        covertbeam.run("sim", ON_WATCHED, cycles=1)
    assert calls[-1] == "close"


def test_a_back_ends_lost_radio_is_tried_again():
    def lost(count):
        raise covertbeam.RadioFault("the cable is out")

    calls = watched_backend(capture=lost)
    run = covertbeam.run("sim", ON_WATCHED, cycles=3)
    assert run["reason"][1] == "the back end plug-in watched: the cable is out"
    assert calls.count("open") == 2


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (None, "cannot read"),
        ("\n", "is empty"),
        ("def (", "SyntaxError"),
        ("x = 1\nraise SystemExit(3)", "line 2: SystemExit: 3"),
        ("import covertbeam\ncovertbeam.design('zf')", "line 2: zf is a built-in design"),
    ],
)
def test_a_file_that_will_not_load_is_refused(text, words, tmp_path):
    if text:
        (tmp_path / "bad.py").write_text(text)
    with pytest.raises(InputError, match=words):
        invoke("run", "--plugin", "bad.py")
    assert not (tmp_path / "runs").exists()


@pytest.mark.long
def test_a_stored_run_neither_needs_nor_runs_plug_ins(tmp_path, monkeypatch, caplog):
    shutil.copy(EXAMPLES / "own_design.py", "sim.py")
    text = (EXAMPLES / "own_warden.py").read_text(encoding="utf-8")
    (tmp_path / "warden.py").write_text(text, encoding="utf-16", newline="\r\n")
    chosen = {"design.method": "two_nulls", "covertness.warden": "partial"} | AT_ONCE
    sets = (f"--set={key}={json.dumps(value)}" for key, value in chosen.items())
    ports = "--set=telemetry.publish=", "--set=telemetry.control="
    plugged = "--plugin", "sim.py", "run", "--plugin", "warden.py"
    invoke(*plugged, "--cycles=4", "--out=a b", *sets, *ports)
    stored = summary_of(tmp_path / "a b")
    assert stored["willie_partial"]["trials_h1"]
    for plugin in list(PLUGINS.values()):
        plugin.remove()

    (package := tmp_path / "site" / "lab-1.dist-info").mkdir(parents=True)
    (package / "METADATA").write_text("Name: lab\nVersion: 1")
    entries = "lost = lost\nlab = lab_beams\nmore = lab_wardens"
    (package / "entry_points.txt").write_text(f"[covertbeam.plugins]\n{entries}")
    shutil.copy(EXAMPLES / "own_design.py", package.parent / "lab_beams.py")
    monkeypatch.syspath_prepend(package.parent)
    assert json.loads(invoke("summary", "a b", "--json", "--plugin", "sim.py").stdout) == stored
    invoke("report", "a b")
    invoke("export", "a b")
    assert covertbeam.plot(covertbeam.load_run("a b")).axes
    assert not PLUGINS

    shutil.copy(EXAMPLES / "own_warden.py", package.parent / "lab_wardens.py")
    covertbeam.warden("partial", cover=1)(fail)
    covertbeam.Loop("sim", {"design.method": "two_nulls"})
    del sys.modules["lab_beams"], sys.modules["lab_wardens"]
    assert PLUGINS["warden", "partial"].code is fail
    assert "partial is already defined, so more's is left out" in caplog.text
    assert "the installed plug-in lost did not load: ModuleNotFoundError" in caplog.text


@pytest.mark.long
def test_a_script_with_no_main_guard_sweeps_its_plug_ins_on_workers(tmp_path):
    (tmp_path / "script.py").write_text(
        f"""
import covertbeam
covertbeam.load_plugins({str(EXAMPLES / "own_backend.py")!r})
print("started")
{(EXAMPLES / "own_design.py").read_text(encoding="utf-8").partition("if __name__")[0]}
covertbeam.warden("half", cover=0.25)(lambda received, radar: received - radar / 2)
chosen = {{"design.method": "two_nulls", "covertness.warden": "half", "run.cycles": 3}}
spec = {{"level": "loop", "set": chosen | {AT_ONCE}, "grid": {{"radio.backend": ["cables"]}}}}
here, there = (covertbeam.sweep(spec, draws=1, workers=count) for count in (1, 2))
print(there["status"].item(), here["rate_bits"].item() == there["rate_bits"].item())
""",
        encoding="utf-8",
    )
    done = subprocess.run(
        [sys.executable, "script.py"], env=ENVIRONMENT, capture_output=True, text=True
    )
    assert done.stdout == "started\nmeasured True\n", done.stderr


def test_what_cannot_travel_to_workers_is_named():
    lock = threading.Lock()
    covertbeam.design("mine")(lambda problem: lock)
    with pytest.raises(InputError, match="plug-in mine cannot be sent to workers"):
        covertbeam.sweep(MINE, workers=2)


def test_an_edited_plug_in_does_not_resume_a_sweep():
    two_nulls = example("own_design")["two_nulls"]
    cell = "def mine(problem):\n radar, comm = inner(problem)\n return radar, turned(comm)\n"
    cell += "def turned(beam): return SHARE * beam"

    def sweep_with(code, share):
        exec(code, notebook := {"__name__": "notebook", "inner": two_nulls, "SHARE": share})
        covertbeam.design("mine")(notebook["mine"])
        return covertbeam.sweep(MINE | {"plot": [{"y": ["xi"]}]}, out="out", workers=1)

    assert (sweep_with(cell, 0.5)["xi"] == sweep_with(f"# A remark\n{cell}", 0.5)["xi"]).all()
    for edit in ((cell, 0.4), (cell.replace("SHARE *", "SHARE**2 *"), 0.5)):
        with pytest.raises(InputError, match="other code in a plug-in"):
            sweep_with(*edit)
