"""The AD9361's analogue filters, which droop towards the band's edge."""

from functools import lru_cache

import numpy as np

# Corners, in halves of `rf_bandwidth`: a third-order Butterworth filter, and a single pole.
_SENDING = 1.6, 5.0
_RECEIVING = 1.4, 2.5


def response(
    frequencies_hz: np.ndarray, tx_bandwidth_hz: float, rx_bandwidth_hz: float
) -> np.ndarray:
    """The gain through one transmitter and one receiver."""
    gain = np.ones(len(frequencies_hz), complex)
    for bandwidth_hz, (butterworth, pole) in (
        (tx_bandwidth_hz, _SENDING),
        (rx_bandwidth_hz, _RECEIVING),
    ):
        s = 2j * frequencies_hz / bandwidth_hz
        gain /= (1 + s / butterworth) * (1 + s / butterworth + (s / butterworth) ** 2)
        gain /= 1 + s / pole
    return gain


@lru_cache(maxsize=16)
def rms_gain(band_hz: float, tx_bandwidth_hz: float, rx_bandwidth_hz: float) -> float:
    gains = response(np.linspace(-0.5, 0.5, 193) * band_hz, tx_bandwidth_hz, rx_bandwidth_hz)
    return float(np.mean(abs(gains) ** 2)) ** 0.5
