"""Floors on what the radar beam alone sends towards its targets."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from controller.beamforming.problem.fields import complex_array, number
from controller.detection.radar_theory import angle_information, angles_across, snr_to_detect
from controller.errors import InputError

MAX_ANTENNAS, _MAX_FLOORS = 16, 512


@dataclass(frozen=True, eq=False, kw_only=True)
class Sensing:
    """Targets before a line array, each of which must be detected, or have its angle measured.

    One at the steering vector a has the SNR elements·|α|²·N·|aᴴw_radar|²/noise_radar after the
    matched filter. `false_alarm` is that of one cell. For any other array, each row f of
    `channels` asks for |fᴴw_radar|² ≥ 1.
    """

    angles_deg: Sequence[float] = ()
    sector_deg: Sequence[float] | None = None
    min_detection: float | None = None
    max_angle_error_deg: float | None = None
    false_alarm: float = 1e-6
    elements: float = 1.0
    spacing_wavelengths: float = 0.5
    channels: np.ndarray | None = None

    def __post_init__(self) -> None:
        for key, low, high in (
            ("min_detection", 0, 0.999999),
            ("max_angle_error_deg", 1e-6, 90),
            ("false_alarm", 1e-30, 0.5),
            ("elements", 1, 1e12),
            ("spacing_wavelengths", 1e-3, 10),
        ):
            value = getattr(self, key)
            if value is not None or not key.startswith(("min", "max")):
                object.__setattr__(self, key, number(value, f"sensing.{key}", low, high))
        for key, sizes in (("angles_deg", range(_MAX_FLOORS + 1)), ("sector_deg", (2,))):
            given = getattr(self, key)
            if given is None and key == "sector_deg":
                continue
            if not isinstance(given, list | tuple | np.ndarray) or len(given) not in sizes:
                raise InputError(
                    f"sensing.{key} must be a list of {'up to ' * (0 in sizes)}{sizes[-1]} angles"
                )
            object.__setattr__(self, key, [number(x, f"sensing.{key}", -90, 90) for x in given])
        if self.channels is not None:
            object.__setattr__(
                self, "channels", complex_array(self.channels, "sensing.channels", 2)
            )
        placed = bool(self.angles_deg or self.sector_deg)
        asked = self.min_detection is not None or self.max_angle_error_deg is not None
        if placed != asked or not (placed or self.channels is not None):
            raise InputError(
                "sensing needs angles_deg or sector_deg, and min_detection or max_angle_error_deg"
            )

    def floors(self, antennas: int, echo_gain: float) -> np.ndarray | None:
        """Rows f that ask for |fᴴw_radar|² ≥ 1. `echo_gain` is |α|²/noise_radar."""
        if antennas > MAX_ANTENNAS:
            raise InputError(f"sensing takes up to {MAX_ANTENNAS} antennas, not {antennas}")
        own = np.empty((0, antennas)) if self.channels is None else self.channels
        if own.shape[1] != antennas or len(own) > _MAX_FLOORS:
            raise InputError(f"sensing.channels must be up to {_MAX_FLOORS} rows of {antennas}")
        angles_deg, spacing = np.array(self.angles_deg, float), self.spacing_wavelengths
        if sector := self.sector_deg:
            angles_deg = np.r_[angles_deg, angles_across((sector[0], sector[1]), antennas, spacing)]
        threshold = -math.log(self.false_alarm)
        snrs = np.full(len(angles_deg), snr_to_detect(self.min_detection or 0, threshold))
        if error_deg := self.max_angle_error_deg:
            informations = angle_information(antennas, spacing, angles_deg)
            snrs = np.maximum(snrs, 1 / np.maximum(error_deg**2 * informations, 1e-30))
        sines, snrs = np.sin(np.radians(angles_deg[snrs > 0])), snrs[snrs > 0, None]
        waves = np.exp(2j * np.pi * spacing * np.outer(sines, np.arange(antennas)))
        rows = np.vstack([own, waves * np.sqrt(self.elements * echo_gain * antennas / snrs)])
        return rows if len(rows) else None
