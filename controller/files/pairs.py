"""Complex numbers in JSON: each is [re, im]."""

from typing import Any

import numpy as np


def to_pairs(values: np.ndarray) -> list[Any]:
    return np.asarray(values, complex)[..., None].view(float).tolist()


def from_pairs(pairs: Any) -> np.ndarray:
    values = np.asarray(pairs, dtype=float)
    return values[..., 0] + 1j * values[..., 1]
