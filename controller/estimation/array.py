"""What the controller may assume of its own array."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np


def plane_wave(antennas: int, spacing_wavelengths: float, sines: np.ndarray | float) -> np.ndarray:
    return np.exp(2j * np.pi * spacing_wavelengths * np.multiply.outer(sines, np.arange(antennas)))


def chip_jitter_rad(carrier_hz: float) -> float:
    """An allowance for one AD9361 synthesiser, at a little over its usual rms."""
    return math.radians(0.5 if carrier_hz < 3e9 else 0.7)


@dataclass(frozen=True, eq=False)
class ArrayModel:
    antennas: int
    spacing_wavelengths: float
    phases: np.ndarray | None = None  # each transmit chain's unit factor in h_T, if known
    phase_error_rad: float = 0.0
    background: np.ndarray | None = None  # leakage and clutter, as (receive, transmit)
    leaks: bool = False  # whether to expect that it hears itself, as every real array does
    # With two chips, the second's phases against the first change at each tuning.
    chips: int = 1
    jitter_variance: float = 0.0  # of each chip's own phase noise
    phases_follow_background: bool = False  # whether both were stored as at one tuning
    # Each chain's own gain, if known. The second has the phases above, and their sizes too.
    receive_gains: np.ndarray | None = None
    transmit_gains: np.ndarray | None = None

    @property
    def gains_are_known(self) -> bool:
        """With two chips, only if the background can show how a tuning has turned them."""
        stored = self.receive_gains is not None and self.transmit_gains is not None
        return stored and (self.chips == 1 or self.phases_follow_background)

    @cached_property
    def on_chip(self) -> np.ndarray:
        """(antennas, chips): 1 where the antenna is that chip's."""
        return np.eye(self.chips)[np.arange(self.antennas) * self.chips // self.antennas]

    def steering_vector(self, sines: np.ndarray | float, chip_phase: complex = 1) -> np.ndarray:
        """(..., antennas): h_T for a target at these sines of the angle."""
        assert self.phases is not None
        phases = self.phases * (self.on_chip @ np.array([1, chip_phase])[: self.chips])
        return phases * plane_wave(self.antennas, self.spacing_wavelengths, sines)
