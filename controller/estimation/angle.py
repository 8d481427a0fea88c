"""The angle of an echo, with its interval."""

import math
from typing import NamedTuple

import numpy as np

from controller.detection.intervals import Z95
from controller.estimation.array import ArrayModel

# An angle is given only for an echo that looks like one plane wave at a line array.
_MIN_ARRAY_FIT = 0.9
_SINES = np.linspace(-1, 1, 101)


class Angle(NamedTuple):
    deg: float
    low_deg: float
    high_deg: float
    chip_phase: complex  # the second chip's factor in h_T, by this echo


def angle_of(h_target: np.ndarray, array: ArrayModel, phase_variance: float) -> Angle | None:
    """Each chip's antennas give the angle among themselves, so the chips' phases do not matter.

    A phase error σ on each antenna moves the sine by σ/(2π·spacing·√Σ(n − n̄)²), where n̄ is the
    middle of that antenna's chip.
    """
    places, on_chip = np.arange(array.antennas), array.on_chip
    lever = float(((places - on_chip @ (places @ on_chip / on_chip.sum(axis=0))) ** 2).sum())
    if array.phases is None or not lever:
        return None
    # Wider than half a wavelength, angles repeat: take the one nearest broadside.
    sines = _SINES * min(1.0, 0.5 / array.spacing_wavelengths)
    for _ in range(2):
        sums = (array.steering(sines).conj() * h_target) @ on_chip
        fits = (np.abs(sums).sum(axis=1) / array.antennas) ** 2
        best = int(fits.argmax())
        sine, sines = (
            float(sines[best]),
            np.clip(sines[best] + (sines[1] - sines[0]) * _SINES, -1, 1),
        )
    if fits[best] < _MIN_ARRAY_FIT:
        return None
    chip_phases = np.exp(1j * np.angle(sums[best]))
    misfit = np.angle(h_target / array.steering(sine) / (on_chip @ chip_phases))
    freedom = array.antennas - array.chips - 1
    seen = float(misfit @ misfit) / freedom if freedom else 0.0
    error = math.sqrt(max(seen, phase_variance + array.phase_error_rad**2) / lever)
    reach = Z95 * error / (2 * math.pi * array.spacing_wavelengths)
    deg, low, high = (
        math.degrees(math.asin(min(max(sine + x, -1), 1))) for x in (0, -reach, reach)
    )
    return Angle(deg, low, high, complex(chip_phases[-1] / chip_phases[0]))
