"""The angle of an echo, with its interval."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from controller.detection.intervals import Z95
from controller.estimation.array import ArrayModel, plane_wave

# An angle is given only for an echo that looks like one plane wave at a line array.
_MIN_ARRAY_FIT = 0.9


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
    on_chip, sizes = array.on_chip, array.on_chip.sum(axis=0).tolist()
    lever = sum(size * (size**2 - 1) / 12 for size in sizes)
    if array.phases is None or not lever:
        return None
    grid, waves = _grid(array.antennas, array.spacing_wavelengths)
    aligned = h_target * array.phases.conj()
    fits = np.abs(waves @ (aligned[:, None] * on_chip)).sum(axis=1)
    best = min(max(int(fits.argmax()), 1), len(grid) - 2)
    before, at, after = fits[best - 1 : best + 2].tolist()
    between = (after - before) / max(2 * (2 * at - before - after), 1e-30)
    sine = float(grid[best] + (grid[1] - grid[0]) * min(max(between, -1), 1))
    turned = aligned * plane_wave(array.antennas, array.spacing_wavelengths, -sine)
    sums = turned @ on_chip
    if (np.abs(sums).sum() / array.antennas) ** 2 < _MIN_ARRAY_FIT:
        return None
    chip_phases = sums / np.abs(sums)
    misfit = np.angle(turned / (on_chip @ chip_phases))
    freedom = array.antennas - array.chips - 1
    seen = float(misfit @ misfit) / freedom if freedom else 0.0
    error = math.sqrt(max(seen, phase_variance + array.phase_error_rad**2) / lever)
    reach = Z95 * error / (2 * math.pi * array.spacing_wavelengths)
    deg, low, high = (
        math.degrees(math.asin(min(max(sine + x, -1), 1))) for x in (0, -reach, reach)
    )
    return Angle(deg, low, high, complex(chip_phases[-1] / chip_phases[0]))


@lru_cache(maxsize=4)
def _grid(antennas: int, spacing_wavelengths: float) -> tuple[np.ndarray, np.ndarray]:
    """Wider than half a wavelength, angles repeat: only those nearest broadside are tried."""
    sines = np.linspace(-1, 1, 201) * min(1.0, 0.5 / spacing_wavelengths)
    return sines, plane_wave(antennas, spacing_wavelengths, -sines)
