"""The wardens. Every run measures each one, and a design can be made against any."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from controller.detection.wardens import energy, informed


@dataclass(frozen=True)
class Warden:
    summary_key: str
    # The share of the radar beam's power that is left in what this warden tests.
    cover: float
    # (received resource elements, his estimate of the radar's part) -> what he tests.
    observe: Callable[[np.ndarray, np.ndarray], np.ndarray]


WARDENS = {
    "energy": Warden("willie", energy.COVER, energy.observe),
    "informed": Warden("willie_informed", informed.COVER, informed.observe),
}
