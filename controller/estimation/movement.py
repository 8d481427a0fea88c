"""How a listener's channel moves between a frame's repeats, from the pilots of each."""

from collections.abc import Sequence

import numpy as np

from controller.receiver.reception import Reception
from controller.waveform.layout import USED, Layout

_MEMORY = 0.7  # a walker's direction changes little in three dwells
_PLAIN = 1.3  # over the greatest eigenvalue that noise alone should give
_MARGIN = 2.0  # a walker's legs swing, and a frame's pilots average a part of a fast echo away
# The phase from one antenna to the next may have turned by this much since the echo was learnt. At
# half a wavelength that is 5° of angle.
_TURN_RAD = 0.27
_FADING = 0.8  # a walker who crosses sideways seems to stand still for a few dwells


class Movement:
    def __init__(self, antennas: int) -> None:
        self._scatter = np.zeros((antennas, antennas), complex)
        self._noise = self._weight = self._freedom = 0.0
        self._form = self._scatter.copy()
        places = np.arange(antennas)
        self._turned = np.exp(-((_TURN_RAD * np.subtract.outer(places, places)) ** 2) / 2)

    def update(self, repeats: Sequence[Reception], layout: Layout, pilot_power: float) -> None:
        """Each repeat has a phase and a gain of its own, which tell him nothing."""
        gains = np.array([each.gains for each in repeats])
        rows = gains.reshape(len(gains), -1)
        means = (
            gains.mean(axis=3)
            * (np.vdot(rows[0], rows[0]) / (rows @ rows[0].conj()))[:, None, None]
        )
        scales = repeats[0].silence.noises[:, None] ** -0.5
        steps = ((means - means.mean(axis=0)) * scales).reshape(-1, layout.antennas)
        pilots = pilot_power * layout.pilot_symbols * USED / layout.antennas
        noise = np.mean([each.pilot_noise / (1 - each.hit_share) for each in repeats]) / pilots
        self._scatter = _MEMORY * self._scatter + steps.conj().T @ steps / (len(repeats) - 1)
        self._noise = _MEMORY * self._noise + float(noise * np.sum(scales**2))
        self._weight = _MEMORY * self._weight + 1
        self._freedom = _MEMORY * self._freedom + (len(repeats) - 1) * len(scales)
        found = self._plain()
        self._form = (found if found.any() else _FADING * self._form) * self._turned

    def form(self) -> np.ndarray:
        """Q, where a beam w moves by the power wᴴQw over his noise. Zero unless that was plain."""
        return self._form

    def _plain(self) -> np.ndarray:
        powers, axes = np.linalg.eigh(self._scatter)
        by_chance = self._noise * (1 + (len(axes) / self._freedom) ** 0.5) ** 2
        plain = powers > _PLAIN * by_chance
        # Noise also tilts the axes that were found, towards every other.
        kept = (powers - self._noise) * plain + plain.sum() * self._noise / self._freedom
        return _MARGIN / self._weight * (axes * kept) @ axes.conj().T
