"""Covert beamforming for joint radar and communication. See docs/python-api.md."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from controller.beamforming import Problem, Result, solve, solve_perfect_batch
    from controller.errors import InputError, RunError
    from controller.presentation.run_arrays import load_run
    from controller.telemetry.client import Client

# Loaded on first use, so that the command line starts without numpy.
_PUBLIC = {
    "Client": "controller.telemetry.client",
    "InputError": "controller.errors",
    "Problem": "controller.beamforming",
    "Result": "controller.beamforming",
    "RunError": "controller.errors",
    "load_run": "controller.presentation.run_arrays",
    "solve": "controller.beamforming",
    "solve_perfect_batch": "controller.beamforming",
}
__all__ = list(_PUBLIC)


def __getattr__(name: str) -> Any:
    if name not in _PUBLIC:
        raise AttributeError(f"module 'controller' has no attribute {name!r}")
    return getattr(import_module(_PUBLIC[name]), name)
