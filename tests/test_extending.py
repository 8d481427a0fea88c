"""A new design, warden or back end is one file and one line in a registry, as the manual says."""

import numpy as np
import pytest

from controller.beamforming import closed_form
from controller.beamforming.designs import DESIGNS, Design
from controller.cli.backends import RADIOS
from controller.detection.wardens import WARDENS, Warden
from radio.protocol import RECEIVERS, Bench, Capture
from tests import chance
from tests.runs import lines_of, record, settings_with, simulate, summary_of


class Unplugged:
    def __init__(self, settings):
        self.mute = self.pause = self.close = lambda: None

    def open(self):
        return Bench(2, False, False, {name: {"model": "unplugged"} for name in RECEIVERS})

    def transmit(self, samples):
        assert samples.shape[0] == 2

    def capture(self, count):
        return {
            name: Capture(np.zeros((1 + (name == "array"), count), np.complex64))
            for name in RECEIVERS
        }


def test_a_design(monkeypatch):
    monkeypatch.setitem(DESIGNS, "null", Design(closed_form.perfect, takes_error_set=False))
    assert simulate(3, design__method="null")[0][-1].design.worst_case_xi == 1


@pytest.mark.long
def test_a_warden(monkeypatch, tmp_path):
    halving = Warden("willie_half", 0.25, lambda received, radar_part: received - radar_part / 2)
    monkeypatch.setitem(WARDENS, "half", halving)
    summary = summary_of(record(tmp_path, settings_with(run__cycles=30, covertness__warden="half")))
    half, informed = summary["willie_half"], summary["willie_informed"]
    assert chance.holds(half, "xi", half["xi_predicted"])
    assert informed["xi_predicted"] < half["xi_predicted"] > 0.9
    assert "half" in lines_of(tmp_path)[-1]["wardens"]


def test_a_back_end(monkeypatch):
    monkeypatch.setitem(RADIOS, "unplugged", "tests.test_extending:Unplugged")
    cycles, _ = simulate(2, radio__backend="unplugged", radio__array__model="b210")
    assert "the frame was not found" in cycles[-1].reason
