"""What the loop asks of a message that it carries."""

from typing import Protocol

from controller.loop.beliefs import Beliefs
from controller.loop.exchange import Heard
from controller.loop.plan import Plan
from controller.records.cycle import Cycle
from controller.settings.model import Settings


class Cargo(Protocol):
    ended: str | None  # why no more cycles are needed

    def terms(self, settings: Settings) -> Settings:
        """The settings for the next design, with the covertness that the budget allows it."""

    def load(self, plan: Plan, beliefs: Beliefs, settings: Settings) -> Plan:
        """The plan with its symbols. It may turn the data beam down or off, but never up."""

    def account(self, cycle: Cycle, heard: Heard | None) -> None:
        """Called for every cycle, with None if no frame went out."""
