"""The command, its plug-ins, and the labelled slots."""

import json
import shutil
from unittest.mock import Mock

import numpy as np
import pytest
from sigmf import sigmffile

import covertbeam
from controller import InputError
from controller.assembly.backends import make_backend
from controller.assembly.emulation import Emulation
from controller.detection.theory import detection_error
from controller.detectors.front_end import symbols_in
from controller.errors import PluginError
from controller.plugins.registry import PLUGINS
from controller.settings.loading import to_toml
from controller.waveform.frame import Weights
from controller.waveform.layout import layout_for
from tests import chance
from tests.runs import build_frame, settings_with
from tests.support import ROOT, invoke, require
from tests.support import covertbeam as command

SHORT = {"waveform.payload_symbols": 16}
PLUGIN = """
import numpy as np
import covertbeam

@covertbeam.detector("frames")
def frames(captures, times_s):
    assert captures.shape[:2] == (len(times_s), 1) and captures.dtype == np.complex64
    assert (np.diff(times_s) > 0).all()
    return np.mean(np.abs(captures[6]) ** 4)
"""


@pytest.fixture(autouse=True)
def no_plugins_left():
    yield
    for plugin in list(PLUGINS.values()):
        plugin.remove()


@pytest.mark.long
def test_an_audit_takes_a_plug_in_and_resumes(tmp_path):
    """The tutorial's test has enough pairs to catch the control."""
    (tmp_path / "mine.py").write_text(PLUGIN)
    arguments = "audit", "--bytes", 300, "--out", tmp_path / "a", "--plugin", tmp_path / "mine.py"
    arguments += ("--set=waveform.payload_symbols=16",)
    few = command(*arguments, "--pairs", 2, "--workers", 1)
    assert "could not have shown any leak" in " ".join(few.stdout.split()), few.stderr
    done = command(*arguments, "--pairs", 4, timeout=400)
    assert "Resuming with 2 of 4" in done.stdout, done.stderr
    assert "NOT CAUGHT" in done.stdout and "COVERT" not in done.stdout
    results = json.loads((tmp_path / "a" / "audit.json").read_text())
    assert {"frames", "learnt", "edges"} < set(results["listeners"]["willie"])
    assert "timing" not in results["listeners"]["willie"] and "was not tried" in done.stdout
    for figures in results["listeners"]["willie"].values():
        assert figures["xi_low"] <= figures["xi"] <= figures["xi_high"]
    assert len((tmp_path / "a" / "journal.jsonl").read_text().splitlines()) == 4
    assert "data:image/png" in (tmp_path / "a" / "report.html").read_text()
    with pytest.raises(InputError, match="other settings, bytes or plug-ins"):
        invoke("audit", "--bytes", 301, "--out", tmp_path / "a")


@pytest.mark.long
def test_it_runs_through_the_emulator_with_every_listener(tmp_path):
    require("adi")
    settings = settings_with(listeners={"eve": {"antennas": 2, "protect": False}}, **SHORT)
    with Emulation(settings) as bench:
        (tmp_path / "bench.toml").write_text(to_toml(bench.settings))
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("controller.loop.pacing.Pacer.wait", lambda self, check: None)
            patch.setattr("radio.bench.testbed.Watchdog", Mock())
            patch.setattr("controller.experiments.audit.running._CONTROL_PAIRS", 0)
            patch.setattr("controller.experiments.audit.report.render", lambda *given: "")
            results = covertbeam.audit(tmp_path / "bench.toml", bytes=50, pairs=2)
        assert bench.bench.array.registers.muted
    assert "spatial" in results["listeners"]["eve"].keys() - results["listeners"]["willie"].keys()
    assert results["delivered"] == 2 and "timing" in results["listeners"]["willie"]


@pytest.mark.parametrize(
    ("detector", "words"),
    [
        (lambda captures, times_s: 1 / 0, "mine raised ZeroDivisionError"),
        (lambda captures, times_s: np.nan, "mine returned nan, not one real number"),
        (lambda captures, times_s: times_s, "not one real number"),
    ],
)
def test_a_faulty_detector_is_named(detector, words):
    covertbeam.detector("mine")(detector)
    with pytest.raises(PluginError, match=words):
        covertbeam.audit("sim", SHORT, bytes=10, pairs=2, workers=1)


@pytest.mark.parametrize(
    ("given", "words"),
    [({"pairs": 1}, "pairs must be from 2"), ({"bytes": 10**9}, "bytes must be")],
)
def test_bad_input_is_refused_before_anything_is_made(tmp_path, given, words):
    with pytest.raises(InputError, match=words):
        covertbeam.audit(out=tmp_path / "a", **given)
    assert not (tmp_path / "a").exists()
    with pytest.raises(InputError, match="built-in detector"):
        covertbeam.detector("learnt")


@pytest.mark.long
@pytest.mark.parametrize(
    "interference", [{}, {"wifi_db": 25.0, "wifi_share": 0.2, "tone_db": 15.0}]
)
def test_the_blind_front_end_finds_the_frame(interference):
    """Its payload follows the symbols that were sent, which it was never given."""
    layout, found = layout_for(4, 256, 68), 0
    for seed in range(10):
        testbed = make_backend(
            settings_with(run__seed=seed, sim__interference=interference)
        ).testbed
        beam = np.full((1, 4), 0.08, complex)
        testbed.transmit(
            (frame := build_frame(layout, Weights(beam, 0 * beam, 0.03), seed, 0)).samples
        )
        symbols = symbols_in(testbed.capture(layout.capture_samples)["willie"].samples, layout)
        sent = frame.s_radar[np.isin(layout.payload_rows, symbols.payload_rows)]
        products = (symbols.elements[0, symbols.payload_rows] * sent.conj())[:, symbols.clear]
        found += (
            abs(np.vdot(products[:, 1:], products[:, :-1])) > 0.3 * np.vdot(products, products).real
        )
    assert found >= chance.fewest(10, 0.98)


@pytest.mark.long
def test_a_recording_carries_each_slots_label(tmp_path):
    changes = {"record.iq": True, "sim.willie_snr_db": 0.0}
    run = covertbeam.run("unprotected", changes, cycles=8, seed=1, out=tmp_path)
    elements, labels, frames = covertbeam.load_slots(tmp_path)
    assert elements.shape == (7 * 51, 1, 256) and set(frames) == set(range(1, 8))
    assert labels.sum() * 256 == np.nansum(run["data_elements"])
    energies = np.mean(np.abs(elements) ** 2, axis=(1, 2))
    excess = energies[labels].mean() / energies[~labels].mean() - 1
    assert excess == pytest.approx(np.mean(run["truth_willie_excess"][1:]), rel=0.2)
    assert detection_error(excess, 256) < 0.5
    recording = sigmffile.fromfile(str(tmp_path / "iq" / "willie"))
    recording.validate()
    marks = [mark for mark in recording.get_annotations() if mark["core:label"] in ("H0", "H1")]
    assert [mark["core:label"] == "H1" for mark in marks] == labels.tolist()
    spans = [recording.read_samples(m["core:sample_start"], m["core:sample_count"]) for m in marks]
    alike = np.corrcoef([[np.var(span) for span in spans], energies, np.roll(energies, 3)])[0]
    assert alike[1] > alike[2] + 0.25  # a span also holds parts of its neighbours, and pilots
    with pytest.raises(InputError, match="no listener 'eve'"):
        covertbeam.load_slots(tmp_path, "eve")


def test_a_sends_slots_are_labelled_and_an_idle_runs_are_all_h0():
    sent = covertbeam.send(bytes(100), "sim", {"record.iq": True}, cycles=8)
    _, labels, frames = covertbeam.load_slots(sent.folder)
    assert (labels[frames == 6].sum(), labels[frames == 7].sum()) == (25, 0)
    idle = covertbeam.idle("sim", {"record.iq": True}, cycles=7)
    assert not covertbeam.load_slots(idle.folder).labels.any()


def test_the_stored_sample_still_resumes(tmp_path, caplog):
    """Never remake it."""
    shutil.copytree(ROOT / "tests" / "samples" / "audit-v1", tmp_path / "a")
    stored, steps = json.loads((tmp_path / "a" / "audit.json").read_text()), []
    given = {"bytes": 100, "pairs": 2, "workers": 1, "progress": lambda done, _: steps.append(done)}
    found = covertbeam.audit("sim", {"waveform.payload_symbols": 16}, out=tmp_path / "a", **given)
    assert steps == [2] and found["listeners"] == stored["listeners"]
    assert "an earlier frame" in caplog.text
    more = covertbeam.audit("sim", SHORT, out=tmp_path / "a", **given | {"pairs": 3})
    assert more["pairs_run"] == 3 and "edges" not in more["listeners"]["willie"]
