"""Every public name. To add one, import it here and list it."""

from controller.beamforming import (
    Covertness,
    CsiError,
    Listener,
    Problem,
    Result,
    Sensing,
    solve,
    solve_perfect_batch,
)
from controller.errors import InputError, PluginError, RunError
from controller.plugins.loading import load_plugins
from controller.plugins.registry import backend, design, detector, warden
from controller.presentation.run_arrays import Run, load_run
from controller.records.cycle import Cycle
from controller.records.storage.slots import Slots, load_slots
from controller.telemetry.client import Client
from covertbeam._auditing import audit
from covertbeam._messages import idle, receive, send
from covertbeam._plotting import plot
from covertbeam._running import Loop, run
from covertbeam._sweeping import SweepResult, sweep
from radio.errors import RadioFault, RadioSetupError
from radio.protocol import Bench, Capture, Testbed
from radio.settings import RadioSettings

__all__ = [
    "Bench",
    "Capture",
    "Client",
    "Covertness",
    "CsiError",
    "Cycle",
    "InputError",
    "Listener",
    "Loop",
    "PluginError",
    "Problem",
    "RadioFault",
    "RadioSettings",
    "RadioSetupError",
    "Result",
    "Run",
    "RunError",
    "Sensing",
    "Slots",
    "SweepResult",
    "Testbed",
    "audit",
    "backend",
    "design",
    "detector",
    "idle",
    "load_plugins",
    "load_run",
    "load_slots",
    "plot",
    "receive",
    "run",
    "send",
    "solve",
    "solve_perfect_batch",
    "sweep",
    "warden",
]
