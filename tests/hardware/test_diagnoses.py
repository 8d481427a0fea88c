"""A diagnosis names the cause that the evidence shows, and else lists the candidates."""

import os
import subprocess
import sys

import numpy as np
import pytest
from scipy import fft

from controller import RunError
from controller.assembly.backends import make_backend
from radio.protocol import Capture
from tests import chance
from tests.hardware.benches import failing
from tests.runs import run_loop, settings_with
from tests.support import ROOT


def passing_through(change, names=("array", "bob", "willie")):
    """Makes simulated back ends whose captures are changed so."""

    def make(settings):
        backend = make_backend(settings)
        capture = backend.testbed.capture
        backend.testbed.capture = lambda count: {
            name: Capture(change(one.samples).astype(np.complex64)) if name in names else one
            for name, one in capture(count).items()
        }
        return backend

    return make


@pytest.mark.long
@pytest.mark.parametrize("edge", [0.385, 0.41, 0.45])
@pytest.mark.parametrize("wifi_db", [None, 30.0], ids=["quiet", "Wi-Fi"])
@pytest.mark.room(0)
def test_a_steep_filter_neither_looks_like_interference_nor_hides_it(edge, wifi_db):
    def steep(samples):
        return fft.ifft(fft.fft(samples) * (abs(fft.fftfreq(samples.shape[1])) < edge))

    settings = settings_with(run__cycles=16, sim__interference={"wifi_db": wifi_db})
    cycles, summary = run_loop(settings, passing_through(steep)(settings))
    hit_shares = [summary["radios"][name]["hit_share"] for name in ("bob", "willie")]
    if wifi_db and edge < 0.39:  # next to no guard bin is left, so a burst may cost the frame
        assert max(hit_shares) > 0.03 or "no_estimate" in summary["held"]
    elif wifi_db:
        assert all(0.02 < share < 0.3 for share in hit_shares)
    else:
        assert max(hit_shares) < 0.01
        assert {cycle.cause for cycle in cycles[6:]} <= {None, "changed"}
        assert summary["cycles_transmitting"] >= 5
    exposed = [cycle.truth["willie_xi"] < 0.9 for cycle in cycles]
    assert sum(exposed) <= chance.most(10, 0.01)


def test_swapped_rails_are_named_by_the_run_and_by_the_doctor(monkeypatch):
    make = passing_through(lambda samples: 1j * samples.conj(), ["bob"])
    cycles, _ = run_loop(settings := settings_with(run__cycles=2), make(settings))
    assert cycles[1].reason == "at Bob, the capture has I and Q swapped"
    monkeypatch.setattr("controller.assembly.backends.make_backend", make)
    assert "bob: the capture has I and Q swapped" in failing(RunError, "doctor")[1]


@pytest.mark.room(2)
def test_a_far_offset_is_named_with_a_rate_that_serves(emulate, no_watchdog):
    tuning = {"radio__carrier_hz": 3.7e9, "run__seed": 2, "whole_frames": True}
    said = failing(RunError, "doctor", emulate(radio__sample_rate_hz=6e5, **tuning).config)[1]
    assert "149 kHz" in said and "raise radio.sample_rate_hz to 1.2e6" in said


def test_a_receiver_that_hears_nothing_gets_every_candidate():
    said = failing(RunError, "doctor", "--set=sim.bob_snr_db=-30")[1]
    assert "the cause may be its antenna or cable, or too little" in said and "offset" in said


@pytest.mark.parametrize(("module", "text"), [("iio", ""), ("adi", ""), ("adi", "import nothing")])
def test_a_module_that_hides_the_radios_library_is_named(tmp_path, emulate, module, text):
    (tmp_path / f"{module}.py").write_text(text)
    command = [sys.executable, "-c", "from radio.iio.library import load; load('adi')"]
    paths = {"PYTHONPATH": f"{tmp_path}{os.pathsep}{ROOT}"}
    done = subprocess.run(command, env=os.environ | paths, capture_output=True, text=True)
    assert f"the module {tmp_path / module}.py hides" in done.stderr.splitlines()[-1]
