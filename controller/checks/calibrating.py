"""The radar's background and the array's phases, from soundings."""

import math

import numpy as np

from controller.errors import RunError
from controller.estimation.echo import ArrayModel, find_echo, plane_wave
from controller.loop.exchange import Heard
from controller.records.cycle import Cycle

FRAMES = 8
_MIN_REPEATABILITY = 0.98
Soundings = list[tuple[Cycle, Heard]]


def measure_background(soundings: Soundings, antennas: int) -> np.ndarray:
    """Zero if the array hears nothing of itself while others hear it well."""
    silent = all(cycle.radios["array"].sync == "lost" for cycle, _ in soundings)
    if silent and any(heard.receptions for _, heard in soundings):
        return np.zeros((antennas, antennas), complex)
    return _aligned_mean(
        [heard.receptions["array"].gains.mean(axis=2) for heard in _usable(soundings)]
    )


def measure_phases(soundings: Soundings, array: ArrayModel, angle_deg: float) -> np.ndarray:
    """Each transmit chain's unit factor, with the first as 1."""
    echoes = [find_echo(heard.receptions["array"], array) for heard in _usable(soundings)]
    if not all(echo and echo.is_single_path for echo in echoes):
        raise RunError(
            "the array hears no single clear target; place one, bring it closer, and measure the "
            "background first (calibrate with no target and no --angle)"
        )
    h_target = _aligned_mean([echo.h_target for echo in echoes if echo])
    ideal = plane_wave(len(h_target), array.spacing_wavelengths, math.sin(math.radians(angle_deg)))
    phases = np.angle(h_target / ideal)
    return np.exp(1j * (phases - phases[0]))


def _usable(soundings: Soundings) -> list[Heard]:
    usable = [heard for _, heard in soundings if "array" in heard.receptions]
    if len(usable) <= len(soundings) / 2:
        trouble = next(
            heard.troubles["array"] for _, heard in soundings if "array" in heard.troubles
        )
        raise RunError(f"at the array, {trouble}; `covertbeam doctor` shows what is heard")
    return usable


def _aligned_mean(measurements: list[np.ndarray]) -> np.ndarray:
    """Each capture has its own carrier phase."""
    aligned = np.array(
        [m * np.exp(1j * np.angle(np.vdot(m, measurements[0]))) for m in measurements]
    )
    mean = aligned.mean(axis=0)
    if np.mean(np.abs(mean) ** 2) < _MIN_REPEATABILITY * np.mean(np.abs(aligned) ** 2):
        raise RunError("the echo changes from frame to frame; keep the scene still, and try again")
    return mean
