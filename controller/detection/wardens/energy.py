"""The paper's Willie. He does not know s_R, so the radar beam is noise to him."""

import numpy as np

COVER = 1.0


def observe(received: np.ndarray, radar_part: np.ndarray) -> np.ndarray:
    return received
