"""The wardens. Every run measures each one, and a design can be made against any."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Warden:
    summary_key: str
    # The share of the radar beam's power that is left in what this warden tests.
    cover: float
    # (received resource elements, his estimate of the radar's part) -> what he tests.
    observe: Callable[[np.ndarray, np.ndarray], np.ndarray]


WARDENS = {
    # The paper's Willie does not know s_R, so the radar beam is noise to him.
    "energy": Warden("willie", 1.0, lambda received, radar_part: received),
    # This one knows s_R, subtracts it, and tests what is left.
    "informed": Warden("willie_informed", 0.0, np.subtract),
}
