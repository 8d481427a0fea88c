"""What the loop asks of a keyed radar, which may carry a message or be idle."""

from typing import Protocol

from controller.loop.channel_state import ChannelState
from controller.loop.exchange import FrameOutcome
from controller.loop.plan import Plan
from controller.records.cycle import Cycle
from controller.settings.model import Settings


class FrameSource(Protocol):
    @property
    def ended(self) -> str | None:
        """Why no more cycles are needed."""

    def start(self, real_time: bool) -> None:
        """Before the first frame. `real_time` is the bench's."""

    def close(self) -> None: ...

    def terms(self, settings: Settings) -> Settings:
        """The settings for the radar beam's design. They owe nothing to the message."""

    def allowance_s(self, antennas: int) -> float:
        """The time that a message's work may take in a cycle. It owes nothing to the message."""

    def load(self, plan: Plan, csi: ChannelState, settings: Settings) -> Plan:
        """The plan with its symbols. Of its weights, only the data beam may change."""

    def account(self, cycle: Cycle, heard: FrameOutcome | None) -> None:
        """Called for every cycle, with None if no frame went out."""
