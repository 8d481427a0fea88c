"""What one warden at one listener may have gathered of a message: d² = Σ n·k², over its frames."""

import math
from collections import deque

import numpy as np

from controller.detection.theory import pooled_xi
from controller.detection.wardens import WARDENS
from controller.measurement.amplifiers import Compression
from controller.measurement.gain_shift import Added, GainShift
from controller.measurement.listener import Evidence
from controller.records.cycle import Cycle
from controller.records.message import Pooled
from controller.settings.model import Settings


class Ledger:
    """Two upper bounds on the leak's d², of which the lower holds, and then the shift's part.

    One adds up each frame's own: the meter's, or the design's certificate where that is lower and
    the frame bears it out. The other pools the meter's frames, whose errors partly cancel.
    """

    def __init__(self, name: str, warden: str, settings: Settings) -> None:
        self._name, self._warden, self._settings = name, warden, settings
        self.is_budgeted = name in settings.protected and warden == settings.covertness.warden
        self._framewise = self._measured = self._unmeasured = self._above = self._below = 0.0
        self._shift: GainShift | None = None
        self._shifted = Added(0.0, 0.0, 0.0)
        self._squared_loads = 0.0  # Σ n·(the data's power)²
        self._repeats: deque[int] = deque([1], maxlen=32)
        self._cover = 0.0
        self._set_missed = False  # whether his last measured channel lay outside its error set
        self.expected_shift: GainShift | None = None  # of the frame under way, if it is budgeted
        self.blind = False  # whether a frame went out that neither bound covers

    @property
    def spent(self) -> float:
        return min(self._framewise, self._pooled_high) + self._shifted.high

    @property
    def shift_share(self) -> float:
        """Of `spent`, the part that is the amplifiers' compression, or the doubt about it."""
        return self._shifted.high / self.spent if self.spent else 0.0

    @property
    def plain_shift(self) -> float:
        """The k, for each unit of the data's power, of a shift that needed no probe to show."""
        return (self._shift.added(None).high / self._squared_loads) ** 0.5 if self._shift else 0.0

    def pooled(self) -> Pooled:
        estimate, low, high = self._shifted
        return Pooled(
            xi=pooled_xi(self._measured + estimate),
            xi_low=0.0 if self.blind else pooled_xi(self._pooled_high + high),
            xi_high=pooled_xi(self._measured - math.sqrt(self._below) + low),
        )

    def add(self, cycle: Cycle, evidence: Evidence | None, compression: Compression | None) -> None:
        """Every cycle, since those with no data still show the repeats, the cover and c."""
        if (tracking := cycle.at(self._name).tracking) and tracking.covered is not None:
            self._set_missed = tracking.missed
        if elements := cycle.data_elements:
            self._charge(cycle, elements, evidence)
            if shift := evidence.shift if evidence else self.expected_shift:
                shift = shift.over(elements)
                self._shift = self._shift.plus(shift) if self._shift else shift
                self._squared_loads += elements * float(np.square(cycle.w_comm).sum()) ** 2
        if self._shift:
            self._shifted = self._shift.added(compression)
        if levels := cycle.beams.get(self._name):
            self._repeats.append(cycle.repeats or 1)
            # With two antennas he can null the cover.
            alone = self._settings.listener_antennas[self._name] == 1
            self._cover = alone * WARDENS[self._warden].cover * 10 ** (levels.radar_db / 10)

    @property
    def _pooled_high(self) -> float:
        return max(self._measured + math.sqrt(self._above), 0.0) + self._unmeasured

    def _charge(self, cycle: Cycle, elements: int, evidence: Evidence | None) -> None:
        certified = self._certified(cycle)
        if not evidence:
            clipped = self._name in cycle.radios and cycle.radios[self._name].clipped
            self.blind |= certified is None or clipped or self._set_missed
            self._framewise += elements * (certified or 0)
            self._unmeasured += elements * (certified or 0)
            return
        squared, error, _, high, allowance = evidence.excess
        self._measured += elements * squared
        self._above += (elements * (high - squared)) ** 2
        self._below += (elements * 2 * error) ** 2
        self._unmeasured += elements * allowance
        high += allowance
        tracking = cycle.at(self._name).tracking
        in_the_set = tracking is not None and tracking.covered == 1
        if certified is not None and in_the_set and squared - 2 * error <= certified:
            high = min(high, certified + allowance)
        self._framewise += elements * high

    def _certified(self, cycle: Cycle) -> float | None:
        """The design's worst k², raised if the frame was repeated more than it allowed for."""
        if not (self.is_budgeted and cycle.design and cycle.design.worst_case_excess):
            return None
        allowed, seen = (self._settings.averaged(r) for r in (max(self._repeats), cycle.repeats))
        growth = max(1.0, (self._cover + 1 / allowed) / (self._cover + 1 / seen))
        return (cycle.design.worst_case_excess * growth) ** 2
