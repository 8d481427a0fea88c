"""The transmitter's side of a message: what goes into each frame, and what has arrived."""

from collections import Counter, deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Any, NamedTuple, Protocol

from controller.errors import RunError
from controller.loop.channel_state import ChannelState
from controller.loop.exchange import FrameOutcome
from controller.loop.plan import Plan
from controller.messages import framing
from controller.messages.budget.forecast import Forecast
from controller.messages.budget.nulled_beam import NulledBeam
from controller.messages.decoding import Decoding
from controller.messages.embedded import EmbeddedData
from controller.messages.fitting import mapping_of
from controller.messages.inbox import Decoded, Decoder, Receipt, acknowledge
from controller.messages.keys import CHECK_BYTES, Key
from controller.messages.link_state import LinkState
from controller.messages.modem.formats import Format
from controller.records.cycle import TRANSMITTING, Cycle
from controller.records.message import MessageFigures
from controller.records.statistics.verdict import of_message
from controller.settings.model import Settings

DELIVERED, REFUSED = "completed", "the message was refused"
_LOST_HEADER = 0.5  # it counts as this share of a frame's blocks
_STALLED_CYCLES = 500  # in which nothing arrives, before the send gives up
# The first error sets are wide, so a message that does not fit them is tried for this many frames.
_MOST_SOUNDINGS = 60
_WAITING = ("muted", "switched_off")  # causes that are the user's own choice
# So many frames may go out ahead of Bob's receipts, but not a message's first frames or its last.
_MOST_AHEAD, _FIRST_FRAMES, _LAST_FRAMES = 2, 2, 3
_WORTH_A_PROCESS = 25  # frames still to go
_USUAL_FRAME_BYTES = 5000


class Load(NamedTuple):
    plan: Plan
    form: Format | None = None
    blocks: Sequence[bytes] = ()


class _Unanswered(NamedTuple):
    """A frame with data whose receipt has not been read."""

    spans: list[tuple[int, int]]
    decoded: Future[tuple[Decoded, float]] | None  # None if Bob has no capture of it


class Carrier(Protocol):
    """One way of carrying a message's blocks."""

    forecast: Forecast | None
    refusal: Callable[[], Exception] | None

    def fill(
        self, plan: Plan, csi: ChannelState, settings: Settings, bytes_left: int
    ) -> tuple[Plan, Format | None]:
        """A plan that may carry data, with the format that it can. None where it can carry none."""

    def account(self, cycle: Cycle, outcome: FrameOutcome | None) -> str | None:
        """For every cycle. Returns why the message cannot go on, if so."""

    def figures(self) -> dict[str, Any]:
        """Those fields of `MessageFigures` that say how covert it was."""


class Outbox:
    """It learns what Bob has from his receipts alone. `save` gets his copy once it is whole.

    With `stays_on`, the radar goes on to its last cycle however the message ends.

    On radios the loop never waits for a receipt: a frame that may not go ahead of one carries no
    data. The simulator waits, and reads each receipt at a fixed cycle, so that a seed fixes a run.
    """

    def __init__(
        self,
        file: framing.File,
        key: Key,
        settings: Settings,
        save: Callable[[framing.File], None],
        stays_on: bool,
    ) -> None:
        self._file, self._settings, self._save, self.stays_on = file, settings, save, stays_on
        self._framed = framing.wrap(file, key)
        self._gaps = framing.Gaps(len(self._framed))
        self._unsent = self._gaps  # less what is on its way
        self.decoding = Decoding(Decoder(key, settings.receiver, mapping_of(settings)))
        self._bobs_copy, self._link = framing.Assembly(key), LinkState()
        self._unanswered: deque[_Unanswered] = deque()
        self._loaded: list[tuple[int, int]] = []
        size, overhead = len(file.data), len(self._framed) - len(file.data)
        self.carrier: Carrier = (
            EmbeddedData(self._link, size)
            if settings.embeds
            else NulledBeam(settings, self._link, size, overhead)
        )
        self._elements = self._stalled = self._late = self._receipts = self._changes = 0
        self._worked_s, self._blocks = 0.0, Counter[bool]()  # by whether they decoded
        self._last_reason: str | None = None
        self._stopped: str | None = None  # why the carrier can go no further
        self.ended: str | None = None

    def start(self, paced: bool) -> None:
        self._link.start(paced)

    def load(self, plan: Plan, csi: ChannelState, settings: Settings) -> Load:
        if plan.state != TRANSMITTING:
            return Load(plan)
        if self.ended:
            why = "Bob has the message" if self.ended == DELIVERED else self.ended
            return Load(plan.without_data("finished", why))
        if self._stopped or len(self._unanswered) > self._most_ahead:
            return Load(plan.without_data("waiting", "waiting for Bob to decode the last frames"))
        plan, form = self.carrier.fill(plan, csi, settings, len(self._unsent))
        if form:
            size = form.block_bytes - CHECK_BYTES
            blocks = framing.cut(self._framed, self._unsent, form.blocks, size)
            self._loaded = framing.spans_of(blocks)
            return Load(plan, form, blocks)
        if plan.state == TRANSMITTING:
            plan = plan.without_data("weak_link", "Bob's SINR is too low to decode anything")
        return Load(plan)

    def account(self, cycle: Cycle, outcome: FrameOutcome | None) -> None:
        missing = len(self._gaps)
        self._link.note_cycle(cycle)
        if len(self._unsent) > _WORTH_A_PROCESS * (self._link.bytes_a_frame or _USUAL_FRAME_BYTES):
            self.decoding.use_second_core()
        if cycle.data_elements:
            self._hand_to_bob(outcome)
        self._read_receipts(cycle)
        arrived = missing - len(self._gaps)
        self._worked_s = self._worked_s if self.ended else self._link.elapsed_s
        # The work on the message's last frame can still delay the one after it, but no later one.
        self._late += bool(cycle.late and not (self.ended and self._stalled))
        self._changes += bool(cycle.tracking and cycle.tracking.restarted)
        self._elements += cycle.data_elements or 0
        self._stalled = 0 if arrived else self._stalled + (cycle.cause not in _WAITING)
        self._last_reason = self._last_reason if cycle.probe is not None else cycle.reason
        self._stopped = self.carrier.account(cycle, outcome) or self._stopped
        self.ended = self.ended or self._ending(self._stopped)
        cycle.message = self._figures()

    def refusal(self) -> Exception:
        """For a message that ended as `REFUSED`."""
        make = self.carrier.refusal
        if make:
            return make()
        movement = ". Willie's channel keeps changing, so the cause is movement" * (
            self._changes > 2
        )
        return RunError(f"no data can be sent: {self._last_reason}{movement}")

    @property
    def _most_ahead(self) -> int:
        frames_left = len(self._unsent) / max(self._link.bytes_a_frame, 1)
        return _MOST_AHEAD * (self._receipts >= _FIRST_FRAMES and frames_left > _LAST_FRAMES)

    def _hand_to_bob(self, outcome: FrameOutcome | None) -> None:
        decoded = None
        if outcome and outcome.frame and "bob" in outcome.captures:
            decoded = self.decoding.submit(outcome.captures["bob"].samples, outcome.frame.layout)
        self._unanswered.append(_Unanswered(self._loaded, decoded))
        self._unsent = self._unsent.without(self._loaded)

    def _read_receipts(self, cycle: Cycle) -> None:
        is_last = cycle.cycle + 1 == self._settings.run.cycles
        while unanswered := self._unanswered:
            decoded = unanswered[0].decoded
            if self._link.paced:
                is_due = not decoded or decoded.done()
            else:
                is_due = len(unanswered) > self._most_ahead or not cycle.data_elements
            if not (is_due or is_last):
                return
            unanswered.popleft()
            missing = len(self._gaps)
            if decoded:
                got, took_s = decoded.result()
                cycle.timing_ms["decode"] = round(
                    cycle.timing_ms.get("decode", 0) + 1e3 * took_s, 3
                )
                self._blocks.update(bool(block) for block, _ in got.blocks)
                self._note_receipt(acknowledge(got, self._bobs_copy))
            self._link.note_arrival(missing - len(self._gaps))
            self._unsent = self._gaps.without(s for each in unanswered for s in each.spans)

    def _note_receipt(self, receipt: Receipt) -> None:
        self._receipts += 1
        for span in receipt.spans:
            self._gaps.fill(*span)
        if tried := receipt.decoded + receipt.failed:
            self._link.note_failures(receipt.failed / tried)
        elif receipt.found and not receipt.read:
            self._link.note_failures(_LOST_HEADER)

    def _ending(self, stopped: str | None) -> str | None:
        if not self._gaps:
            if (file := self._bobs_copy.file()) is None:
                return "Bob's copy failed its checksum"
            self._save(file)
            return DELIVERED
        if not self._link.bytes_a_frame and self._stalled >= _MOST_SOUNDINGS:
            return REFUSED
        if not stopped and self._stalled >= _STALLED_CYCLES:
            why = self._last_reason or "Bob decodes nothing"
            return f"nothing arrived in {_STALLED_CYCLES} cycles: {why}"
        return None if self._unanswered else stopped

    def _figures(self) -> MessageFigures:
        link, size, delivered = self._link, len(self._file.data), self.ended == DELIVERED
        arrived = size * (len(self._framed) - len(self._gaps)) // len(self._framed)
        arrived = min(arrived, size - (not delivered))
        seconds_left = None
        if link.bytes_a_frame and (delivered or not self.ended):
            seconds_left = len(self._gaps) / link.bytes_a_frame * link.cycle_s
        covertness = self.carrier.figures()
        covertness["verdict"] = of_message(covertness["verdict"], self._elements, self._late)
        return MessageFigures(
            **covertness,
            name=self._file.name,
            bytes=size,
            bytes_delivered=arrived,
            delivered=delivered,
            elements=self._elements,
            bits_per_element=8 * arrived / self._elements if self._elements else None,
            seconds_left=seconds_left,
            goodput_bytes_per_s=arrived / self._worked_s if arrived else None,
            blocks_decoded=self._blocks[True],
            blocks_failed=self._blocks[False],
            frames_late=self._late,
            stop_hidden=self.stays_on,
        )
