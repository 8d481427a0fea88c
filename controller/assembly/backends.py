"""The back ends, by the name that `radio.backend` gives."""

import pkgutil
from pathlib import Path
from typing import Any

from controller.errors import InputError, brief, nearest
from controller.files.traces import read_trace
from controller.loop.cycles import check_antennas
from controller.loop.plan import Plan
from controller.loop.session import Backend, Truth
from controller.records.cycle import Cycle
from controller.settings.model import Settings
from controller.waveform.layout import FFT_SIZE, OCCUPIED_FRACTION, SUBCARRIERS
from sim.air import Air, Scene
from sim.backend import SimulatedTestbed
from sim.channels import Trace
from sim.truth import judge

# Each is a Testbed made from the [radio] settings, and is imported only when chosen.
RADIOS = {
    "iio": "radio.iio.testbed:IioTestbed",
}


def make_air(settings: Settings, shared_board: bool = False) -> Air:
    sim, radio, trace = settings.sim, settings.radio, None
    if sim.trace:
        edge_hz = radio.sample_rate_hz * OCCUPIED_FRACTION / 2
        trace = Trace(*read_trace(Path(sim.trace), sim.trace_bob, sim.trace_willie, edge_hz))
    check_antennas(trace.h.shape[-1] if trace else sim.antennas)
    scene = Scene(
        settings=sim,
        seed=settings.run.seed,
        carrier_hz=radio.carrier_hz,
        sample_rate_hz=radio.sample_rate_hz,
        power_dbfs=settings.snr_power_dbfs,
        occupied_fraction=OCCUPIED_FRACTION,
        trace=trace,
        shared_board=shared_board,
    )
    return Air(scene)


def truth_of(air: Air) -> Truth:
    def truth(cycle: Cycle, samples: int) -> dict[str, Any]:
        weights = Plan.of(cycle).weights
        frequencies_hz = SUBCARRIERS * air.scene.sample_rate_hz / FFT_SIZE
        return judge(air, frequencies_hz, weights.radar, weights.comm, samples)

    return truth


def make_backend(settings: Settings) -> Backend:
    name = settings.radio.backend
    if name == "sim":
        air = make_air(settings)
        return Backend(SimulatedTestbed(air), truth_of(air))
    if name not in RADIOS:
        raise InputError(f"radio.backend cannot be {brief(name)}{nearest(name, ['sim', *RADIOS])}")
    return Backend(pkgutil.resolve_name(RADIOS[name])(settings.radio))
