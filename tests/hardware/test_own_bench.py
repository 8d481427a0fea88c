"""For a lab's own radios: `.venv/bin/pytest tests/hardware/test_own_bench.py --hardware CONFIG`.

These transmit. Without the flag they run on the emulator.
"""

import pytest

from controller.settings.loading import load_settings
from radio.iio import chips
from tests.runs import run_loop, settings_with
from tests.support import invoke


@pytest.fixture
def config(request):
    if not (given := request.config.getoption("--hardware")):
        return request.getfixturevalue("emulate")(whole_frames=True, run__seed=1).config
    if hasattr(request.config, "workerinput"):
        pytest.fail("there is one bench: run these tests without -n")
    return given


def run(config, **changes):
    return run_loop(settings_with(load_settings(config), **changes))[1]


@pytest.mark.long
def test_the_doctor_passes_the_bench(config):
    assert "The bench is ready" in invoke("doctor", config).output


@pytest.mark.long
def test_willie_catches_the_control_and_the_array_ends_muted(config):
    assert run(config, run__cycles=10, design__method="unprotected")["verdict"] == "exposed"
    array = chips.connect(load_settings(config).radio.array.uri)
    gains_db = {chips.read_number(chain, "hardwaregain") for chain in chips.chains(array, True)}
    assert gains_db == {chips.MUTED_GAIN_DB}


@pytest.mark.long
def test_the_link_is_not_exposed_and_carries_what_was_predicted(config):
    summary = run(config, run__cycles=30)
    assert summary["cycles_transmitting"] >= 20
    assert summary["verdict"] != "exposed"
    assert summary["bob"]["rate_bits"] == pytest.approx(
        summary["bob"]["rate_bits_predicted"], abs=0.5
    )
