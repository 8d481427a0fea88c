"""What other software leaves on a board spoils the link unless it is reset."""

import numpy as np
import pytest

from radio.iio import leftovers
from tests.hardware.benches import LEFTOVERS, leave_behind, opened

pytestmark = pytest.mark.usefixtures("no_watchdog")

TONE = 0.25 * np.exp(2j * np.pi * 100 * np.arange(1000) / 1000).astype(np.complex64)


def purity_db(emulation):
    """Of a tone that the array hears from itself, against all else but DC."""
    with opened(emulation, radio__carrier_hz=915e6) as testbed:
        testbed.transmit(np.array([TONE, TONE]))
        powers = np.abs(np.fft.fft(testbed.capture(1000)["array"].samples[0])) ** 2 + 1e-9
    return 10 * np.log10(powers[100] / (powers[1:].sum() - powers[100]))


# Tuning sets calib_mode whatever it was.
@pytest.mark.long
@pytest.mark.parametrize("name", [name for name in LEFTOVERS if name != "calib_mode"])
@pytest.mark.room(0)
def test_each_one(emulate, monkeypatch, name):
    emulation = emulate(sim__antennas=2, sim__echo_snr_db=50.0, sim__flaws__phase_noise=False)
    leave_behind(emulation.servers["array"], name)
    with monkeypatch.context() as patch:
        patch.setattr(leftovers, "reset", lambda context: [])
        assert purity_db(emulation) < 28
    assert purity_db(emulation) > 38


def test_the_filters_are_opened_to_twice_the_rate_and_no_overflow_is_reported(emulate):
    emulation = emulate()
    with opened(emulation, radio__sample_rate_hz=2e6) as testbed:
        assert not any(capture.overflow for capture in testbed.capture(1000).values())
        assert (testbed.bench.chips, emulation.array.registers.status) == (2, 4)
    assert emulation.bench.air.bandwidths_hz == dict.fromkeys(("tx", "array", "bob", "willie"), 4e6)
