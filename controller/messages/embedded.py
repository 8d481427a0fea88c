"""A message in the radar's own symbols. It has no budget, and needs nothing of any listener."""

import math
from collections.abc import Callable
from typing import Any

from controller.loop.channel_state import ChannelState
from controller.loop.exchange import FrameOutcome
from controller.loop.plan import Plan
from controller.messages.budget.forecast import Forecast
from controller.messages.fitting import fit_to_bob
from controller.messages.link_state import LinkState
from controller.messages.modem.formats import Format
from controller.messages.modem.placement import data_elements
from controller.records.cycle import Cycle
from controller.settings.model import Settings

_ARRIVING = 0.95  # the share of blocks
_SLOWER_WITH_DATA = 1.5  # a cycle, where the frames keep no period


class EmbeddedData:
    def __init__(self, link: LinkState, size: int) -> None:
        self._link, self._size = link, size
        self.forecast: Forecast | None = None
        self.refusal: Callable[[], Exception] | None = None  # no size is refused

    def fill(
        self, plan: Plan, csi: ChannelState, settings: Settings, bytes_left: int
    ) -> tuple[Plan, Format | None]:
        link = self._link
        plan, form = fit_to_bob(plan, csi, settings, link.margin_db, link.hit_share)
        if form and not self.forecast:
            link.bytes_a_frame = _ARRIVING * (1 - link.hit_share) * form.payload_bytes
            frames = math.ceil(bytes_left / link.bytes_a_frame)
            elements = data_elements(settings.layout(plan.weights.radar.shape[1]), form.mapping)
            cycle_s = link.cycle_s * (1 if link.paced else _SLOWER_WITH_DATA)
            bits = 8 * self._size / (frames * elements)
            self.forecast = Forecast(frames, link.bytes_a_frame, bits, cycle_s)
        return plan, form

    def account(self, cycle: Cycle, outcome: FrameOutcome | None) -> str | None:
        return None

    def figures(self) -> dict[str, Any]:
        """The claim is not a measured ξ. In the summary, listeners' trials can overturn it."""
        return {"verdict": "covert", "by_construction": True}
