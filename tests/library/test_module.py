import gc
import os
import runpy
import signal
import subprocess
import sys

import numpy as np
import pytest

import controller
import covertbeam
from covertbeam._hiding import hidden_packages
from tests.library.benches import EXAMPLES, ON_WATCHED, SMALL, watched_backend
from tests.runs import summary_of
from tests.support import ROOT

ENVIRONMENT = os.environ | {"PYTHONPATH": str(ROOT)}


def test_it_has_every_public_name_of_the_controller():
    assert set(controller.__all__) == set(controller._PUBLIC) < set(dir(covertbeam))
    assert all(getattr(covertbeam, n) is getattr(controller, n) for n in controller.__all__)
    with pytest.raises(AttributeError, match="runn"):
        covertbeam.runn  # noqa: B018


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("first_run", "Steered: exposed"),
        ("own_design", "optimal leads by 4."),
        ("own_warden", "partial Willie ξ = 0.9"),
        ("measured_channels", "With user 2 as Willie"),
        ("own_backend", "the target is at 20°"),
        ("train_a_detector", "unprotected: ξ = 0.0"),
    ],
)
def test_the_examples(name, words, capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", [name])
    runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
    assert words in capsys.readouterr().out


def test_with_no_folder_the_record_lasts_as_long_as_the_result(tmp_path):
    run = covertbeam.run("sim", SMALL | {"covertness.samples": np.int64(64)}, cycles=2)
    gc.collect()
    assert covertbeam.plot(run)._repr_png_().startswith(b"\x89PNG")
    folder = run.folder
    del run
    assert not folder.exists()
    assert not list(tmp_path.iterdir())


def test_it_takes_no_port_and_no_signal_unless_asked():
    before = signal.getsignal(signal.SIGTERM)
    with covertbeam.Loop() as loop:
        assert loop.endpoints == {"publish": "", "control": ""}
        assert signal.getsignal(signal.SIGTERM) is before
    asked = SMALL | {"telemetry.control": "tcp://127.0.0.1:*"}
    with covertbeam.Loop("sim", asked, signals=True) as loop:
        for _ in loop:
            assert covertbeam.Client(loop.endpoints["control"]).status()["ok"]
            signal.raise_signal(signal.SIGTERM)
    assert (loop.summary["cycles"], loop.summary["ended"]) == (1, "stopped by SIGTERM")
    assert signal.getsignal(signal.SIGTERM) is before


def test_steering_between_cycles():
    with covertbeam.Loop("sim", SMALL | {"covertness.robust": False}, cycles=0) as loop:
        assert next(c for c in loop if c.state == "transmitting")
        loop.data_beam(False)
        assert next(iter(loop)).cause == "switched_off"
        with pytest.raises(covertbeam.InputError, match="cannot change during a run"):
            loop.set({"sim.antennas": 8})
        loop.stop()
        assert not list(loop)
    assert loop.result().summary["ended"] == "stopped by command"
    with pytest.raises(covertbeam.InputError, match="already been started"):
        list(loop)


@pytest.mark.parametrize("way", ["break", "exception", "dropped", "entered", "ctrl-c"])
def test_however_it_is_left_the_transmitter_is_silent(way, tmp_path):
    def ctrl_c(count):
        raise KeyboardInterrupt

    calls = watched_backend(**({"capture": ctrl_c} if way == "ctrl-c" else {}))
    loop = covertbeam.Loop("sim", ON_WATCHED, cycles=0, out="run")
    if way == "break":
        for _ in loop:
            break
    elif way == "exception":
        with pytest.raises(ZeroDivisionError):
            for cycle in loop:
                print(1 / cycle.cycle)
    elif way == "ctrl-c":
        with loop:
            with pytest.raises(KeyboardInterrupt):
                list(loop)
            assert calls[-1] == "close"
    else:
        cycles = iter(loop.__enter__() if way == "entered" else loop)
        next(cycles)
        assert "close" not in calls
        del cycles, loop
    assert calls[-4:] == ["transmit", "capture", "mute", "close"]
    assert summary_of(tmp_path / "run")["ended"] not in (None, "completed")


def test_a_results_patterns_peak_at_its_target():
    def wave(degrees):
        return np.exp(1j * np.pi * np.arange(8) * np.sin(np.radians(degrees)))

    problem = covertbeam.Problem(
        **{"h_target": wave(20), "h_bob": wave(-40), "h_willie": wave(60), "power": 10},
        **dict.fromkeys(("noise_radar", "noise_bob", "noise_willie", "min_mi_bits"), 1),
        objective="rate",
        covertness={"criterion": "perfect"},
    )
    result = covertbeam.solve(problem)
    radar, data, target = covertbeam.plot(result, problem).axes[0].lines
    peaks = [line.get_xdata()[line.get_ydata().argmax()] for line in (radar, data)]
    assert [*peaks, target.get_xdata()[0]] == pytest.approx([20, -40, 20], abs=2)
    assert np.interp(60, *data.get_data()) == pytest.approx(-50)
    assert len(covertbeam.plot(result).axes[0].lines) == 2
    with pytest.raises(covertbeam.InputError, match="has no beams"):
        covertbeam.plot(covertbeam.Result("infeasible"))


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("sim", ["-c", "import covertbeam; covertbeam.run"]),
        ("controller", ["-m", "covertbeam", "run"]),
        ("gui", ["-m", "controller", "gui"]),
        ("radio", ["-m", "controller", "run"]),
    ],
)
def test_a_file_that_hides_one_of_our_packages_is_named(name, arguments, tmp_path):
    assert not hidden_packages()
    (tmp_path / f"{name}.py").write_text("print('it ran')")
    done = subprocess.run(
        [sys.executable, *arguments], env=ENVIRONMENT, capture_output=True, text=True
    )
    assert f"{name}.py hides covertbeam's own package" in done.stderr.splitlines()[-1]
    assert not done.stdout
    assert arguments[0] == "-c" or (done.returncode, done.stderr.count("\n")) == (2, 1)


@pytest.mark.parametrize(
    "typer",
    [
        "stop()",
        "try: stop()\nexcept BaseException: raise ImportError",
        "class A:\n def __del__(self): stop()\nA()\nimport time\nfor _ in range(500): time.sleep(0.01)",  # noqa: E501
    ],
    ids=["plain", "disguised", "in a finaliser"],
)
def test_ctrl_c_while_the_libraries_load_gives_no_traceback(typer, tmp_path):
    (tmp_path / "typer.py").write_text(
        f"import signal\ndef stop(): signal.raise_signal(signal.SIGINT)\n{typer}"
    )
    done = subprocess.run(
        [sys.executable, "-m", "covertbeam", "run"], env=ENVIRONMENT, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (130, "")
