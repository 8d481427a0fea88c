"""How a message stands, after one cycle."""

from pydantic import Field

from controller.measurement.figures import Count, Record


class Pooled(Record):
    """By the meter: ξ of one decision on every frame so far, with its 95% limits."""

    xi: float
    xi_low: float
    xi_high: float


class MessageFigures(Record):
    """Its ξ is that of the worst protected listener. Embedded data has none, and no budget."""

    xi: float | None = None
    xi_low: float | None = None
    xi_high: float | None = None
    by_construction: bool = False
    name: str
    bytes: Count
    bytes_delivered: Count
    delivered: bool  # whole, and checked
    elements: Count  # on which the data beam was on, with control and what was sent again
    bits_per_element: float | None
    budget_spent: float = 0.0  # the ledger, as a share of the budget
    seconds_left: float | None
    # The file's bytes that have arrived, over the wall clock's time since the first frame.
    goodput_bytes_per_s: float | None = None
    xi_ledger: float | None = None  # what the ledger has allowed for
    verdict: str
    listeners: dict[str, Pooled] = Field(default_factory=dict)
    # By listener, Willie too, and then by warden. Empty in a run from before the idle radar.
    wardens: dict[str, dict[str, Pooled]] = Field(default_factory=dict)
    blocks_decoded: Count | None = None  # by Bob so far, of the code's blocks that he has tried
    blocks_failed: Count | None = None
    compression_share: float = 0.0  # of `budget_spent`
    frames_late: Count = 0  # that missed their time while the message was being worked on
    stop_hidden: bool = False  # whether the number of frames was fixed beforehand
