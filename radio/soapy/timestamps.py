"""Whether a device's timestamps show that it lost samples."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

_TOLERANCE_SAMPLES = 1.5


class Stamp(NamedTuple):
    samples_before: int  # as counted here, since the capture began
    time_ns: int


class TimestampCheck:
    """A LimeSDR can skip samples with no error, and only its timestamps show it. But an RTL-SDR's
    run at twice the rate. So they count only once they have agreed with one whole capture.
    """

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz, self._believed = rate_hz, False

    def shows_loss(self, stamps: Sequence[Stamp]) -> bool:
        """`stamps` are those of one capture in which the driver reported no error."""
        agreements = [self._agree(*pair) for pair in pairwise(stamps)]
        if agreements and all(agreements):
            self._believed = True
        return self._believed and not all(agreements)

    def _agree(self, earlier: Stamp, later: Stamp) -> bool:
        timed_samples = (later.time_ns - earlier.time_ns) * self._rate_hz / 1e9
        counted_samples = later.samples_before - earlier.samples_before
        return abs(timed_samples - counted_samples) <= _TOLERANCE_SAMPLES
