"""Several receivers at once. numpy's cost is mostly per call, so they share each call."""

from functools import lru_cache
from itertools import accumulate, pairwise

import numpy as np


class ChannelStack:
    """Whose each row is, where all the receivers' channels are stacked in order."""

    def __init__(self, channels: tuple[int, ...]) -> None:
        self.channels = channels
        self.slices = [slice(*ends) for ends in pairwise(accumulate(channels, initial=0))]
        self.of_row = np.repeat(np.arange(len(channels)), channels)
        own = self.of_row == np.arange(len(channels))[:, None]
        self._averaging = (own / np.array(channels)[:, None]).astype(np.float32)

    def mean(self, values: np.ndarray) -> np.ndarray:
        """From (rows, ...) to (receivers, ...), in single precision, real or complex."""
        rails = np.ascontiguousarray(values).reshape(len(values), -1).view(np.float32)
        return (self._averaging @ rails).view(values.dtype).reshape(-1, *values.shape[1:])


@lru_cache(maxsize=16)
def channel_stack(channels: tuple[int, ...]) -> ChannelStack:
    return ChannelStack(channels)
