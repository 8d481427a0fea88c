"""What the loop asks of a keyed radar, which may carry a message or be idle."""

from typing import Protocol

from controller.loop.beliefs import Beliefs
from controller.loop.exchange import Heard
from controller.loop.plan import Plan
from controller.records.cycle import Cycle
from controller.settings.model import Settings


class Cargo(Protocol):
    @property
    def ended(self) -> str | None:
        """Why no more cycles are needed."""

    def terms(self, settings: Settings) -> Settings:
        """The settings for the radar beam's design. They owe nothing to the message."""

    def allowance_s(self, antennas: int) -> float:
        """The time that a message's work may take in a cycle. It owes nothing to the message."""

    def load(self, plan: Plan, beliefs: Beliefs, settings: Settings) -> Plan:
        """The plan with its symbols. Of its weights, only the data beam may change."""

    def account(self, cycle: Cycle, heard: Heard | None) -> None:
        """Called for every cycle, with None if no frame went out."""
