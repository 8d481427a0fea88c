"""What the radar beam must send towards each target, for its detection and for its angle."""

from dataclasses import dataclass

import numpy as np

from controller.detection.radar_theory import detection_probability, snr_to_detect


@dataclass(frozen=True, eq=False)
class Outlook:
    """K targets in the next dwell. One has the SNR pilot_snr + ‖channel·w‖², for the beam w."""

    channels: np.ndarray  # (K, antennas)
    pilot_snrs: np.ndarray  # (K,)
    informations: np.ndarray  # (K,): of the angle, for each unit of SNR
    threshold: float

    def floors(self, detection: float | None, angle_error_deg: float | None) -> np.ndarray:
        """(floors, antennas): each row f asks for |fᴴw|² ≥ 1. The pilots may do without any."""
        needed = np.zeros(len(self.channels))
        if detection:
            needed = snr_to_detect(detection, self.threshold) - self.pilot_snrs
        if angle_error_deg:
            for_angle = 1 / (angle_error_deg**2 * self.informations) - 2 * self.pilot_snrs
            needed = np.maximum(needed, for_angle)
        return self.channels[needed > 0] / np.sqrt(needed[needed > 0])[:, None]

    def predicted(self, w_radar: np.ndarray) -> tuple[float, float]:
        """The worst target's chance of detection and angle's error, for (subbands, antennas)."""
        snrs = self.pilot_snrs + (np.abs(w_radar @ self.channels.conj().T) ** 2).sum(axis=0)
        information = float(((snrs + self.pilot_snrs) * self.informations).min())
        detection = float(detection_probability(snrs.min(), self.threshold))
        return detection, min(180.0, (information + 1e-300) ** -0.5)
