"""The radar's background and the array's phases, from soundings."""

import logging
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from controller.errors import RunError
from controller.estimation.array import ArrayModel, plane_wave
from controller.estimation.echo import find_echo, looks_like_a_target
from controller.loop.exchange import FrameOutcome
from controller.records.cycle import Cycle

FRAMES = 8
_MIN_REPEATABILITY = 0.98
_FIRST = "measure the background first (calibrate with no target and no --angle)"
Soundings = list[tuple[Cycle, FrameOutcome]]


def measure_background(soundings: Soundings, antennas: int) -> np.ndarray:
    """Zero if the array hears nothing of itself while others hear it well."""
    silent = all(cycle.radios["array"].sync == "lost" for cycle, _ in soundings)
    if silent and any(heard.receptions for _, heard in soundings):
        return np.zeros((antennas, antennas), complex)
    matrices = [heard.receptions["array"].gains.mean(axis=2) for heard in _usable(soundings)]
    background = _aligned_mean(matrices)
    if antennas > 1 and looks_like_a_target(background):
        logging.warning(
            "this background looks like one target in view; if so, take it away and calibrate "
            "again, or the radar will be blind to it"
        )
    return background


class Chains(NamedTuple):
    """Each chain's gain, at a mean size of 1 and with the first one's phase as 0."""

    transmit: np.ndarray  # its factor in h_T
    receive: np.ndarray
    follow_background: bool  # whether they are given as at the background's tuning of the chips


def measure_chains(soundings: Soundings, array: ArrayModel, angle_deg: float) -> Chains:
    array = replace(array, phases=None, leaks=False)
    heard = [find_echo(each.receptions["array"], array).echo for each in _usable(soundings)]
    echoes = [echo for echo in heard if echo]
    if array.background is not None and len(echoes) < len(heard):
        raise RunError(
            "the array hears nothing beside its background; place a target or bring it closer. "
            "If one was in view when the background was taken, take that again without it"
        )
    if len(echoes) < len(heard) or not all(echo.is_single_path for echo in echoes):
        raise RunError(
            f"the array hears no single clear target; place one, bring it closer, and {_FIRST}"
        )
    if array.background is None:
        if array.antennas > 1 and any(echo.may_be_leakage for echo in echoes):
            raise RunError(f"leakage or clutter would count in the phases; {_FIRST}")
        logging.warning("with no background, any leakage counts in the phases; %s", _FIRST)
    followed = all(echo.background.chip_phase for echo in echoes)
    ideal = plane_wave(array.antennas, array.spacing_wavelengths, math.sin(math.radians(angle_deg)))

    def chains(measured: list[tuple[np.ndarray, complex | None]]) -> np.ndarray:
        each = [
            gains / (array.on_chip @ [1, phase] if followed else 1) for gains, phase in measured
        ]
        gains = _aligned_mean(each) / ideal
        return gains * np.exp(-1j * np.angle(gains[0])) / np.sqrt(np.mean(np.abs(gains) ** 2))

    transmit = chains([(echo.h_target, echo.background.chip_phase) for echo in echoes])
    receive = chains([(echo.combiner, echo.background.receive_chip_phase) for echo in echoes])
    return Chains(transmit, receive, followed)


def _usable(soundings: Soundings) -> list[FrameOutcome]:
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
