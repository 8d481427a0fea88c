"""Each file of instruments.py gives its right result, or its right cause."""

import numpy as np
import pytest

import covertbeam
from controller import InputError
from controller.assembly.traces import trace_for
from tests.inputs.brought import estimated
from tests.inputs.instruments import GAINS
from tests.messages.sends import send
from tests.runs import ANY_PORT, settings_with, simulate

pytestmark = pytest.mark.usefixtures("among_instruments")
WIFI = {"sim__trace": "no_frequencies.mat", "sim__trace_axes": "time,frequencies,users,antennas"}


@pytest.mark.parametrize(
    ("line", "antennas", "scale", "rate_hz", "said"),
    [
        ("oscilloscope.mat", 2, 2048, 2.5e6, "as I and Q of 2 antennas."),
        ("unnamed_rails.mat --variable a,b", 1, 2048, 2.5e6, "as I and Q of 1 antenna."),
        ("analyser.mat", 1, 1, 30.72e6, "the variable XDelta"),
        ("swapped.npy", 2, 1, 2.5e6, "I and Q of swapped.npy were swapped"),
        ("swapped.npy --swap-iq", 2, 1, 2.5e6, ""),
        ("angel.sdriq", 1, 1, 3e6, "the SDRangel header"),
        ("cut.sdriq", 1, 1, 3e6, "is truncated"),
        ("unclosed.wav", 1, 1, 2e6, "was never closed"),
        ("cut.wav", 1, 1, 2e6, "is truncated"),
        ("cut_rf64.wav", 1, 1, 2e6, "is truncated"),
        ("midas.tmp", 1, 1, 1e7, "the BLUE header"),
        ("a.iq.tar", 1, 1, 6.5e6, "the iq.tar header"),
    ],
)
def test_captures(line, antennas, scale, rate_hz, said):
    found = estimated(line)
    assert (found["start"], found["sample_rate_hz"]) == (700, rate_hz)
    assert found["h"] / scale == pytest.approx(GAINS[:, :antennas], abs=2e-3)
    assert said in found["notes"] + "".join(found["warnings"])
    assert bool(found["warnings"]) == ("truncated" in said)


def test_one_rail_alone_is_neither_advised_nor_passed_in_silence():
    with pytest.raises(InputError, match="each I and then its Q"):
        estimated("unnamed_rails.mat")
    assert "half the true one" in estimated("unnamed_rails.mat --variable a")["warnings"][0]


@pytest.mark.parametrize("name", ["intel.dat", "nexmon.pcap"])
def test_a_log_of_packets_is_to_be_converted_first(name):
    for read in (lambda: trace_for(settings_with(sim__trace=name)), lambda: estimated(name)):
        with pytest.raises(InputError, match="convert it first, with CSIKit"):
            read()


def test_a_trace_with_no_frequencies():
    with pytest.raises(InputError, match=r"sim.trace_spacing_hz.*sim.trace_subcarrier") as refusal:
        trace_for(settings_with(**WIFI))
    assert "f_hz" not in str(refusal.value)
    spaced, flat = {"sim__trace_spacing_hz": 625e3}, {"sim__trace_subcarrier": 15}
    assert np.diff(trace_for(settings_with(**WIFI | spaced)).f_hz) == pytest.approx(625e3)
    assert trace_for(settings_with(**WIFI | flat)).h.shape == (100, 2, 1, 3)
    for choice in spaced, flat:
        assert simulate(8, waveform__payload_symbols=16, **WIFI | choice)[1]["cycles_transmitting"]
    with pytest.raises(InputError, match="subcarriers 0 to 29"):
        trace_for(settings_with(**WIFI, sim__trace_subcarrier=30))


@pytest.mark.long
def test_a_send_outwaits_a_passer_by(tmp_path):
    assert send(tmp_path, 20_000, sim__trace="passer_by.npz")[1]["message"]["delivered"]


@pytest.mark.long
def test_a_room_that_stays_restless_is_named_as_the_cause(tmp_path):
    settings = {"sim.trace": "restless.npz", "waveform.payload_symbols": 16} | ANY_PORT
    with pytest.raises(InputError, match="The cause is movement"):
        covertbeam.send(bytes(20_000), changes=settings, out=tmp_path / "run")
