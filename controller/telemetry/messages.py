"""The messages on the wire."""

from typing import Any

from pydantic import Field

from controller.measurement.figures import Count, Record
from controller.records.cycle import Cycle, WardenFigures

WIRE_VERSION = 1
MAX_MESSAGE_BYTES = 1 << 20
MAX_COMMAND_BYTES = 1 << 14
# Past this, ZeroMQ drops the peer instead of reading the message into memory to count it.
HARD_LIMIT_BYTES = 32 << 20
HEARTBEAT_S = 0.5

# What a command may change while a run goes.
LIVE_SETTINGS = (
    "covertness.epsilon",
    "covertness.samples",
    "covertness.criterion",
    "covertness.robust",
    "covertness.warden",
    "design.method",
    "design.objective",
    "design.min_mi_bits",
    "design.min_rate_bits",
    "design.power_dbfs",
)


class Envelope(Record):
    version: int = Field(ge=1, le=WIRE_VERSION)
    run_id: str = Field(max_length=200)
    seq: Count


class Status(Record):
    """The heartbeat. `settings` are those in force, by table."""

    settings: dict[str, dict[str, Any]]
    choices: dict[str, list[str]] = Field(default_factory=dict)
    live: list[str] = Field(default_factory=lambda: list(LIVE_SETTINGS))  # that may change now
    segment: Count = 0
    data_beam: bool = True
    muted: bool = False
    solving_s: float | None = None  # how long a slow design has been at work
    ended: str | None = None
    control: str = ""
    commands_dropped: Count = 0


class WillieMessage(WardenFigures):
    cycle: Count
    segment: Count
    energies_h0: list[float]
    energies_h1: list[float]
    threshold: float

    @classmethod
    def of(cls, cycle: Cycle, warden: str) -> "WillieMessage":
        trials = cycle.wardens[warden]
        return cls(
            **vars(cycle.running[warden]),
            cycle=cycle.cycle,
            segment=cycle.segment,
            energies_h0=trials.energies_h0,
            energies_h1=trials.energies_h1,
            threshold=trials.threshold,
        )
