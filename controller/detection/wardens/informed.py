"""A Willie who knows s_R, subtracts it, and tests what is left."""

import numpy as np

COVER = 0.0


def observe(received: np.ndarray, radar_part: np.ndarray) -> np.ndarray:
    return received - radar_part
