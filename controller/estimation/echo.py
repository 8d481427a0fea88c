"""The target, from the matrix of gains between the array's transmit and receive chains."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from controller.estimation.angle import Angle, angle_of
from controller.estimation.array import ArrayModel
from controller.estimation.background import Background, find_background
from controller.receiver.reception import Reception
from controller.waveform.layout import USED

# The strongest path must stand this far above what estimation noise alone would give.
_HEARD = 3.0
_MIN_SINGLE_PATH = 0.8
# A far target is one path that reaches all antennas alike. Leakage is seldom either.
_CLEAN_PATH = 0.95
_EVEN_AMPLITUDE = 0.2
# What drift is taken to leave of the background, where too few antennas can show it.
_DRIFT = 1e-4


@dataclass(frozen=True, eq=False)
class Echo:
    """The array hears alpha·‖h_T‖·combiner·h_Tᴴ·x, and the background beside it."""

    h_target: np.ndarray  # of length √N
    alpha: float
    noise: float  # with what the background's phase noise adds
    combiner: np.ndarray  # of unit length
    background: Background
    is_single_path: bool
    may_be_leakage: bool
    angle: Angle | None


class Sighting(NamedTuple):
    echo: Echo | None  # None if it is lost in the noise
    aim: np.ndarray | None  # h_T: where the radar beam should point


def fixed_aim(array: ArrayModel, angle_deg: float | None) -> np.ndarray | None:
    """h_T from an angle alone. With two chips it takes their phase too."""
    if angle_deg is None or array.chips > 1:
        return None
    return array.steering_vector(math.sin(math.radians(angle_deg)))


def find_echo(heard: Reception, array: ArrayModel, aim_deg: float | None = None) -> Sighting:
    """The strongest path, or the one at `aim_deg`."""
    matrix, antennas = heard.gains.sum(axis=2) / USED, array.antennas
    background = find_background(matrix, array, heard.error_variance)
    matrix = matrix - background.matrix
    left, strengths, right = np.linalg.svd(matrix)
    h_target, combiner, strength = right[0].conj() * antennas**0.5, left[:, 0], float(strengths[0])
    beside, own = float(strengths[1:] @ strengths[1:]), np.vdot(*[background.matrix] * 2).real
    drift = _DRIFT * own
    if antennas > 2:
        drift = min(drift, 4 * antennas * beside / ((antennas - 1) ** 2 - array.chips))
    doubt = _HEARD * (4 * antennas * heard.error_variance + drift)
    single = strength**2 >= _MIN_SINGLE_PATH * (strength**2 + beside)
    angle = None
    if single and strength**2 > doubt:
        angle = angle_of(h_target, array, antennas * heard.error_variance / strength**2 / 2)
    suspect = not _is_one_even_path(left, strengths, right, doubt)
    if array.background is None:
        suspect |= array.leaks or antennas == 1

    if aim_deg is not None:
        chip_phase = _chip_phase(array, background, angle)
        if chip_phase is None:
            return Sighting(None, None)
        h_target = array.steering_vector(math.sin(math.radians(aim_deg)), chip_phase)
        returned = matrix @ h_target / antennas**0.5
        strength = float(np.linalg.norm(returned))
        combiner = returned / max(strength, 1e-300)
    if strength**2 <= doubt:
        return Sighting(None, None if aim_deg is None else h_target)
    noise = max(heard.noise, heard.pilot_noise) if own > strength**2 else heard.noise
    echo = Echo(h_target, strength / antennas, noise, combiner, background, single, suspect, angle)
    return Sighting(echo, h_target)


def looks_like_a_target(matrix: np.ndarray) -> bool:
    left, strengths, right = np.linalg.svd(matrix)
    return _is_one_even_path(left, strengths, right, 0.0)


def _is_one_even_path(
    left: np.ndarray, strengths: np.ndarray, right: np.ndarray, doubt: float
) -> bool:
    """Whether all but `doubt` of a matrix is one path, as strong at one antenna as at the next."""
    powers = strengths**2
    uneven = np.abs(np.abs([left[:, 0], right[0]]) * len(left) ** 0.5 - 1).max()
    slack = math.sqrt(doubt / (powers[0] + 1e-300))
    return bool(
        powers[0] + doubt >= _CLEAN_PATH * powers.sum() and uneven < _EVEN_AMPLITUDE + slack
    )


def _chip_phase(array: ArrayModel, background: Background, angle: Angle | None) -> complex | None:
    if array.chips == 1:
        return 1
    if array.phases_follow_background and background.chip_phase:
        return background.chip_phase
    return angle.chip_phase if angle else None
