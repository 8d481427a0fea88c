"""`doctor` judges the room only by captures that did not fail."""

import numpy as np
import pytest

from controller.checks.occupancy import judge_room
from controller.errors import RunError
from radio.protocol import FAILURES, Capture
from tests.hardware.benches import failing
from tests.support import invoke

BAND = "--band", "911e6", "919e6"  # three carriers


@pytest.fixture
def emulation(bench, monkeypatch):
    monkeypatch.setattr("controller.checks.occupancy.LISTENING_SAMPLES", 1 << 14)
    return bench({"bob": "rtlsdr"}, sim__antennas=2)


def spoil_at(dongle, failures_by_carrier_hz):
    tune = dongle.on_set

    def on_set(name, way, channel, value):
        if name == "Frequency":
            dongle.spoil = failures_by_carrier_hz.get(float(value))
        tune(name, way, channel, value)

    dongle.on_set = on_set


@pytest.mark.parametrize("failure", FAILURES)
def test_a_failed_capture_says_nothing_of_the_room(failure):
    [finding] = judge_room({"bob": Capture(np.zeros((1, 4096), np.complex64), failure=failure)})
    assert finding.level == "warn" and "not judged" in finding.text and "dBFS" not in finding.text


@pytest.mark.long
def test_the_survey_listens_again_and_never_suggests_what_it_did_not_hear(emulation):
    spoil_at(emulation.radios["bob"], {912.5e6: "overflow", 915e6: "overflows"})
    said = invoke("doctor", emulation.config, *BAND).output
    rows = {line.split()[0]: line for line in said.splitlines()}
    assert "not judged" in rows["915.00"] and "an overflow" in rows["915.00"]
    assert float(rows["912.50"].split()[1]) < 3 and float(rows["917.50"].split()[1]) < 3
    assert "Suggested carrier" in said and "carrier_hz=915000000" not in said


@pytest.mark.long
def test_a_survey_that_heard_nothing_fails(emulation):
    emulation.radios["bob"].spoil = "overflows"
    said, error = failing(RunError, "doctor", emulation.config, *BAND)
    assert "bob" in error and "an overflow" in error and "Suggested" not in said
