"""The compression of the array's amplifiers: each chain sends x·(1 − c·|x|²)."""

import numpy as np

# One chain's mean power at which `sim.compression_dbc` holds: the default budget over four chains.
REFERENCE_DRIVE_DBFS = -21.0
# Gauss-Laguerre nodes and weights, to average over the power of a Gaussian signal.
_POWERS, _CHANCES = np.polynomial.laguerre.laggauss(48)


class Amplifier:
    """A Gaussian signal of power P gets the gain 1 − 2c·P, and distortion of 2c²P² against it."""

    def __init__(self, distortion_dbc: float | None) -> None:
        distortion = 0.0 if distortion_dbc is None else 10 ** (distortion_dbc / 10)
        self.compression = (distortion / 2) ** 0.5 / 10 ** (REFERENCE_DRIVE_DBFS / 10)

    def apply(self, samples: np.ndarray) -> None:
        """In place."""
        if self.compression:
            samples *= self._gain_at(samples.real**2 + samples.imag**2)

    def response(self, mean_powers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The linear gain and the distortion's power, for Gaussian signals of these powers."""
        powers = mean_powers[..., None] * _POWERS
        gains = self._gain_at(powers)
        linear = (gains * _POWERS) @ _CHANCES
        return linear, ((gains - linear[..., None]) ** 2 * powers) @ _CHANCES

    def _gain_at(self, powers: np.ndarray) -> np.ndarray:
        """The cubic has its peak at c·|x|² = 1/3. Beyond that, the output stays at the peak."""
        load = self.compression * powers
        if load.max() <= 1 / 3:
            return 1 - load
        return np.where(load <= 1 / 3, 1 - load, 2 / 3 / np.sqrt(3 * np.maximum(load, 1 / 3)))
