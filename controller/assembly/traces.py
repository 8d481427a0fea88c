"""The measured channels that some settings name."""

from pathlib import Path

from controller.files.traces import read_trace
from controller.settings.model import Settings
from controller.waveform.layout import OCCUPIED_FRACTION
from sim.channels import Trace


def trace_for(settings: Settings) -> Trace | None:
    sim = settings.sim
    if not sim.trace:
        return None
    edge_hz = settings.radio.sample_rate_hz * OCCUPIED_FRACTION / 2
    assert isinstance(sim.trace_willie, int)
    return Trace(*read_trace(Path(sim.trace), sim.trace_bob, sim.trace_willie, edge_hz))
