"""The listeners beside the first antenna of Willie, and their fading."""

from dataclasses import dataclass

import numpy as np
from scipy.special import j0

from sim.channels import USERS, Fading


@dataclass(frozen=True)
class Listener:
    name: str
    antennas: int
    snr_db: float
    distance_wavelengths: float | None = None  # from Willie; None is out of his reach


class ListenerFading:
    """Fading for Bob, Willie and the other listeners' antennas, one row each.

    In a rich room, a channel d wavelengths from Willie's has the correlation J0(2πd) with it
    (Clarke). A listener's further antennas stand half a wavelength further off each.
    """

    def __init__(self, pair: Fading, others: Fading, listeners: tuple[Listener, ...]) -> None:
        self._pair, self._others = pair, others
        self.flat, self.shapes = pair.flat, pair.shapes
        alike = [
            0.0 if (d := one.distance_wavelengths) is None else j0(2 * np.pi * (d + antenna / 2))
            for one in listeners
            for antenna in range(max(one.antennas, 1))
        ]
        self._alike = np.array(alike[1:])[:, None, None]
        self._mix()

    def advance(self) -> None:
        self._pair.advance()
        self._others.advance()
        self._mix()

    def _mix(self) -> None:
        willie = self._pair.state[USERS.index("willie")]
        others = self._alike * willie + np.sqrt(1 - self._alike**2) * self._others.state
        self.state = np.concatenate([self._pair.state, others])
