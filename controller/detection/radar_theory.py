"""What a matched filter's SNR gives a radar: its chance of detection, and its angle's error."""

import math

import numpy as np
from scipy.special import chndtr, chndtrinc

LIGHT_MPS = 299_792_458.0


def detection_probability(snr: np.ndarray | float, threshold: float) -> np.ndarray:
    """Marcum's Q₁(√(2·snr), √(2·threshold)), for a threshold in units of the noise."""
    return 1 - chndtr(2 * threshold, 2, np.minimum(2 * np.asarray(snr), 1e5))


def snr_to_detect(probability: float, threshold: float) -> float:
    if probability <= math.exp(-threshold):
        return 0.0
    return float(chndtrinc(2 * threshold, 2, 1 - probability)) / 2


def angle_information(
    antennas: int, spacing_wavelengths: float, angles_deg: np.ndarray
) -> np.ndarray:
    """Fisher's, in 1/degree² for each unit of SNR: 2·(2π·d·cos θ)²·(N² − 1)/12 in radians.

    It is that of the receiving antennas. A transmitter that sends on all its antennas apart, as
    in the pilots, adds as much again. One beam adds nothing, since a turn only changes its gain.
    """
    slopes = 2 * np.pi * spacing_wavelengths * np.cos(np.radians(angles_deg)) * math.radians(1)
    return 2 * slopes**2 * (antennas**2 - 1) / 12 + 1e-300


def angles_across(sector_deg: tuple[float, float], antennas: int, spacing: float) -> np.ndarray:
    """Eight to a beam's width, so that a beam that is even across them dips little in between."""
    low, high = np.sin(np.radians(sector_deg))
    count = 1 + math.ceil(abs(high - low) * 8 * antennas * min(spacing, 1.0))
    return np.degrees(np.arcsin(np.linspace(low, high, count)))
