"""How long a message should take, from one frame's design."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from controller.detection.theory import evidence_allowed
from controller.formatting import decibels, duration, size_in_bytes
from controller.loop.channel_state import ChannelState
from controller.loop.plan import Plan
from controller.messages.budget.allowance import Allowance
from controller.messages.budget.data_beam import with_data_beam
from controller.messages.fitting import fit_to_bob
from controller.messages.link_state import FIRST_MARGIN_DB
from controller.messages.modem.placement import data_elements
from controller.records.cycle import TRANSMITTING
from controller.records.names import spoken
from controller.settings.model import Settings

SANE_S = 3600.0
# Some budget stays in hand, and some blocks are lost.
_SPENDABLE, _ARRIVING = 0.8, 0.95
# A message at the very limit runs out if the channel worsens, so a smaller size is suggested.
_SURELY = 0.7
_RESTLESS = 0.01  # a channel's mean squared miss, of −20 dB


@dataclass(frozen=True)
class Forecast:
    """It counts on each frame's worst case. What the frames leave unused makes a message faster."""

    frames: int
    bytes_a_frame: float
    bits_per_element: float
    cycle_s: float

    @property
    def seconds(self) -> float:
        return self.frames * self.cycle_s


@dataclass(frozen=True, eq=False)
class Forecaster:
    """`csi` must be those from which `plan` was made."""

    plan: Plan
    csi: ChannelState
    settings: Settings
    cycle_s: float  # on the wall clock
    air_s: float  # of a cycle, by which the time limit goes
    hit_share: float

    def bytes_a_frame(self, frames: int) -> float:
        """With the budget spread over so many."""
        budget = _SPENDABLE * evidence_allowed(self.settings.covertness.epsilon)
        excess = math.sqrt(budget / (frames + 1) / self._elements)
        allowed = Allowance(excess, excess, math.inf)
        plan = with_data_beam(self.plan, self.csi, self.settings, allowed)
        if plan.state != TRANSMITTING:
            return 0.0
        form = fit_to_bob(plan, self.csi, self.settings, FIRST_MARGIN_DB, self.hit_share)[1]
        return _ARRIVING * (1 - self.hit_share) * form.payload_bytes if form else 0.0

    def tried(self, frames: int, framed_bytes: int, overhead: int) -> Forecast | int:
        """The forecast if so many frames will do, and else how many to try next. 0 gives up.

        More frames carry less each, so the counts rise towards the least that is enough.
        """
        if not (each := self.bytes_a_frame(frames)):
            return 0
        if (needed := math.ceil(framed_bytes / each)) <= frames:
            bits = 8 * (framed_bytes - overhead) / (needed * self._elements)
            return Forecast(needed, each, bits, self.cycle_s)
        return 0 if needed > self._most_frames else math.ceil(1.1 * needed)

    def refusal(self, size: int, overhead: int) -> str:
        sure, terms = _SURELY * max(self._capacities()) - overhead, self.settings.covertness
        fits = f"about {size_in_bytes(sure)} would" if sure >= 1 else "nothing would"
        return (
            f"{size_in_bytes(size)} cannot be hidden from the {terms.warden} Willie within "
            f"{duration(SANE_S)} at covertness.epsilon = {terms.epsilon:g}; on these channels "
            f"{fits} fit. {self._on_movement()}No data was sent"
        )

    def _on_movement(self) -> str:
        """Where a listener's channel misses its prediction by far more than noise explains."""
        assert self.csi.heard
        for name in self.settings.protected:
            heard = self.csi.heard.receptions[name]
            by_noise = heard.error_variance / float(np.mean(np.abs(heard.gains) ** 2))
            miss = max(tracker.usual_miss or 0.0 for tracker in self.csi.trackers[name])
            if miss > max(_RESTLESS, 10 * by_noise):
                return (
                    f"The cause is movement: {spoken(name)}'s channel changes by "
                    f"{decibels(miss):.0f} dB from frame to frame. Keep the room still, or use "
                    "design.method=embedded. "
                )
        return ""

    def _capacities(self) -> Iterator[float]:
        frames = 1
        yield 0.0
        while frames <= self._most_frames and (each := self.bytes_a_frame(frames)):
            yield frames * each
            frames = math.ceil(1.3 * frames)

    @property
    def _most_frames(self) -> float:
        return max(SANE_S / self.air_s, 1)

    @property
    def _elements(self) -> int:
        return data_elements(self.settings.layout(self.plan.weights.radar.shape[1]))
