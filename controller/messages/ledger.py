"""What one listener may have gathered of a message: d² = Σ n·k², over its frames."""

import math
from collections import deque

from controller.detection.theory import pooled_xi
from controller.detection.wardens import WARDENS
from controller.records.cycle import Cycle
from controller.records.message import Pooled
from controller.settings.model import Settings


class Ledger:
    """Two upper bounds on d², of which the lower holds.

    One adds up each frame's own: the meter's, or the design's certificate where that is lower and
    the frame bears it out. The other pools the meter's frames, whose errors partly cancel.
    """

    def __init__(self, name: str, settings: Settings) -> None:
        self._name, self._settings = name, settings
        self._is_protected = name in settings.protected
        self._framewise = self._measured = self._unmeasured = self._above = self._below = 0.0
        self._repeats: deque[int] = deque([1], maxlen=32)
        self._cover = 0.0
        self.blind = False  # whether a frame went out that neither bound covers

    @property
    def spent(self) -> float:
        return min(self._framewise, self._pooled_high)

    def pooled(self) -> Pooled:
        return Pooled(
            xi=pooled_xi(self._measured),
            xi_low=0.0 if self.blind else pooled_xi(self._pooled_high),
            xi_high=pooled_xi(self._measured - math.sqrt(self._below)),
        )

    def add(self, cycle: Cycle) -> None:
        """Every cycle, since those with no data still show the repeats and the cover."""
        if cycle.data_elements:
            self._charge(cycle, cycle.data_elements)
        if levels := cycle.beams.get(self._name):
            self._repeats.append(cycle.repeats or 1)
            # With two antennas he can null the cover.
            alone = self._settings.listener_antennas[self._name] == 1
            cover = WARDENS[self._settings.covertness.warden].cover
            self._cover = alone * cover * 10 ** (levels.radar_db / 10)

    @property
    def _pooled_high(self) -> float:
        return max(self._measured + math.sqrt(self._above), 0.0) + self._unmeasured

    def _charge(self, cycle: Cycle, elements: int) -> None:
        seen, certified = cycle.at(self._name), self._certified(cycle)
        if not (reading := seen.meter.get(self._settings.covertness.warden)):
            clipped = self._name in cycle.radios and cycle.radios[self._name].clipped
            self.blind |= certified is None or clipped
            self._framewise += elements * (certified or 0)
            self._unmeasured += elements * (certified or 0)
            return
        squared, high = reading.excess_squared, reading.excess_high**2
        doubt = 2 * reading.excess_squared_error
        self._measured += elements * squared
        self._above += (elements * (high - squared)) ** 2
        self._below += (elements * doubt) ** 2
        in_the_set = seen.tracking is not None and seen.tracking.covered == 1
        if certified is not None and in_the_set and squared - doubt <= certified:
            high = min(high, certified)
        self._framewise += elements * high

    def _certified(self, cycle: Cycle) -> float | None:
        """The design's worst k², raised if the frame was repeated more than it allowed for."""
        if not (self._is_protected and cycle.design and cycle.design.worst_case_excess):
            return None
        allowed, seen = (self._settings.averaged(r) for r in (max(self._repeats), cycle.repeats))
        growth = max(1.0, (self._cover + 1 / allowed) / (self._cover + 1 / seen))
        return (cycle.design.worst_case_excess * growth) ** 2
