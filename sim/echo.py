"""What comes back to the array: the target, clutter and its own leakage."""

import numpy as np

from sim.channels import complex_normal
from sim.rf.front_end import amplitude


def line_array(antennas: int, angle_deg: float) -> np.ndarray:
    """Half a wavelength apart."""
    return np.exp(1j * np.pi * np.arange(antennas) * np.sin(np.radians(angle_deg)))


def background(
    rng: np.random.Generator, antennas: int, leakage_db: float | None, clutter_db: float | None
) -> np.ndarray:
    """What the array hears of itself with no target, as (receive, transmit)."""
    leakage = complex_normal(rng, antennas, antennas)
    reflectors = np.array([line_array(antennas, angle) for angle in rng.uniform(-70, 70, 3)])
    clutter = (reflectors.T * complex_normal(rng, 3) / 3**0.5) @ reflectors.conj()
    total = np.zeros((antennas, antennas), complex)
    for paths, level_db in ((leakage, leakage_db), (clutter, clutter_db)):
        if level_db is not None:
            total += paths * amplitude(level_db)
    return total
