"""The transmitter's side of a message: what goes into each frame, and what has arrived."""

import time
from collections.abc import Callable, Sequence
from copy import copy
from functools import partial
from typing import NamedTuple

from controller.detection.theory import pooled_xi
from controller.detection.wardens import WARDENS
from controller.errors import InputError, RunError
from controller.loop.channel_state import ChannelState
from controller.loop.exchange import FrameOutcome, timed
from controller.loop.plan import Plan
from controller.measurement.amplifiers import Compression
from controller.messages import framing
from controller.messages.budget.allowance import Budget
from controller.messages.budget.forecast import Forecast, Forecaster
from controller.messages.budget.ledger import Ledger
from controller.messages.budget.link import expected_shift, fit_to_bob, with_data_beam
from controller.messages.inbox import Inbox, Receipt
from controller.messages.keys import CHECK_BYTES, Key
from controller.messages.modem.formats import Format
from controller.messages.modem.placement import data_elements
from controller.records.cycle import TRANSMITTING, Cycle
from controller.records.message import MessageFigures
from controller.records.statistics.verdict import of_message
from controller.settings.model import Settings

DELIVERED, REFUSED = "completed", "the message was refused"
# The margin rises by this much for a frame of failed blocks, and falls for a whole one. It settles
# where about one block in twenty fails.
_RAISE_DB, _LOWER_DB, _MARGINS_DB = 1.0, 0.05, (-0.3, 15.0)
_LOST_HEADER = 0.5  # it counts as this share of a frame's blocks
_STALLED_CYCLES = 500  # in which nothing arrives, before the send gives up
_STARVED_CYCLES = 20  # in which all that is left of the budget would still carry nothing
# The first error sets are wide, so a message that does not fit them is tried for this many frames.
_MOST_SOUNDINGS = 60
# Where the frames keep no period, decoding adds about this many frames' air time to a cycle.
_DECODING_FRAMES = 2.5
_WAITING = ("muted", "switched_off")  # causes that are the user's own choice


class Load(NamedTuple):
    plan: Plan
    form: Format | None = None
    blocks: Sequence[bytes] = ()


class Outbox:
    """It learns what Bob has from his receipts alone. `save` gets his copy once it is whole.

    With `stays_on`, the radar goes on to its last cycle however the message ends.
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
        self._bob = Inbox(key, settings.receiver)
        self._ledgers = {
            (name, warden): Ledger(name, warden, settings)
            for name in settings.listener_antennas
            for warden in WARDENS
        }
        self._budgeted = [ledger for ledger in self._ledgers.values() if ledger.is_budgeted]
        self._budget: Budget | None = None  # until there is a forecast
        self._compression: Compression | None = None
        self._excess, self._margin_db, self._hit_share = 0.0, 0.2, 0.0
        self._elements = self._stalled = self._starved = self._late = self._bob_frames = 0
        self._cycle_s, self._last_s, self._paced = 0.0, time.monotonic(), False
        self._frames_to_try = 1
        self.forecast: Forecast | None = None
        self.ended: str | None = None
        # Makes the error for a message that does not fit. That is slow, so it waits for the end.
        self.refusal: Callable[[], Exception] | None = None

    def load(self, plan: Plan, csi: ChannelState, settings: Settings) -> Load:
        self._compression = csi.amplifiers.compression
        if plan.state != TRANSMITTING:
            return Load(plan)
        if self.ended:
            why = "Bob has the message" if self.ended == DELIVERED else self.ended
            return Load(plan.without_data("finished", why))
        if not self._budget:
            self._try_forecast(plan, csi, settings)
        if not (budget := self._budget):
            return Load(
                plan.without_data("learning", "finding whether the message fits its budget")
            )
        allowed = budget.allowance_for(len(self._gaps))
        self._excess, form = allowed.leak, None
        if allowed.leak > 0:
            plain_shift = max(ledger.plain_shift for ledger in self._budgeted)
            plan = with_data_beam(plan, csi, settings, allowed, plain_shift)
            if plan.state != TRANSMITTING:
                return Load(plan)
            plan, form = fit_to_bob(plan, csi, settings, self._margin_db, self._hit_share)
        if not form:
            self._starved += allowed.leak >= allowed.both
            budget.was_too_little(allowed.leak)
            reason = "at the power that the budget allows, Bob could decode nothing"
            return Load(plan.without_data("budget", reason))
        self._starved = 0
        for name, ledger in zip(settings.protected, self._budgeted, strict=True):
            ledger.expected_shift = expected_shift(name, plan, csi, settings)
        size = form.block_bytes - CHECK_BYTES
        return Load(plan, form, framing.cut(self._framed, self._gaps, form.blocks, size))

    def account(self, cycle: Cycle, heard: FrameOutcome | None) -> None:
        missing = len(self._gaps)
        if cycle.data_elements and heard and "bob" in heard.captures:
            with timed(cycle.timing_ms, "decode"):
                layout = self._settings.layout(len(heard.captures["array"].samples))
                self._note_receipt(self._bob.hear(heard.captures["bob"].samples, layout))
        self._note_pace(cycle)
        # The work on the message's last frame can still delay the one after it, but no later one.
        self._late += bool(cycle.late and not (self.ended and self._stalled))
        for (name, warden), ledger in self._ledgers.items():
            evidence = heard.evidence.get(name, {}).get(warden) if heard else None
            ledger.add(cycle, evidence, self._compression)
        if self._budget:
            self._budget.spent_now(max(ledger.spent for ledger in self._budgeted))
        if cycle.data_elements and self._budget:
            self._elements += cycle.data_elements
            self._budget.note_frame(self._excess, missing - len(self._gaps))
        progressed = len(self._gaps) < missing
        self._stalled = 0 if progressed else self._stalled + (cycle.cause not in _WAITING)
        self.ended = self.ended or self._ending(cycle)
        cycle.message = self._figures()

    def _try_forecast(self, plan: Plan, csi: ChannelState, settings: Settings) -> None:
        """Where the frames keep a period, it takes one step a frame, so as not to delay any."""
        layout = settings.layout(plan.weights.radar.shape[1])
        frame_s = layout.frame_samples / settings.radio.sample_rate_hz
        cycle_s = self._cycle_s + _DECODING_FRAMES * frame_s * (not self._paced)
        forecaster = Forecaster(plan, copy(csi), settings, cycle_s, self._hit_share)
        size = len(self._file.data)
        overhead = len(self._framed) - size
        while True:
            found = forecaster.tried(self._frames_to_try, len(self._framed), overhead)
            if isinstance(found, Forecast):
                self.forecast, self.refusal, self._cycle_s = found, None, cycle_s
                epsilon, elements = settings.covertness.epsilon, data_elements(layout)
                self._budget = Budget(epsilon, elements, found.bytes_a_frame)
                return
            self._frames_to_try = max(found, 1)
            if not found:
                self.refusal = lambda: InputError(forecaster.refusal(size, overhead))
            if self._paced or not found:
                return

    def _note_pace(self, cycle: Cycle) -> None:
        now_s, self._paced = time.monotonic(), cycle.late is not None
        if cycle.data_elements or (cycle.radios and not self._budget):
            weight = 0.2 if self._budget else 0.5
            self._cycle_s += weight * (now_s - self._last_s - self._cycle_s)
        self._last_s = now_s
        if "bob" in cycle.radios and (hit_share := cycle.radios["bob"].hit_share) is not None:
            self._bob_frames += 1
            self._hit_share += (hit_share - self._hit_share) / min(self._bob_frames, 10)

    def _note_receipt(self, receipt: Receipt) -> None:
        for span in receipt.spans:
            self._gaps.fill(*span)
        failed = _LOST_HEADER if receipt.found and not receipt.read else None
        if tried := receipt.decoded + receipt.failed:
            failed = receipt.failed / tried
        if failed is not None:
            margin_db = self._margin_db + _RAISE_DB * failed - _LOWER_DB * (1 - failed)
            self._margin_db = min(max(margin_db, _MARGINS_DB[0]), _MARGINS_DB[1])

    def _ending(self, cycle: Cycle) -> str | None:
        if not self._gaps:
            if (file := self._bob.assembly.file()) is None:
                return "Bob's copy failed its checksum"
            self._save(file)
            return DELIVERED
        if not self._budget:
            if self._stalled < _MOST_SOUNDINGS:
                return None
            self.refusal = self.refusal or partial(RunError, f"no data can be sent: {cycle.reason}")
            return REFUSED
        if self._budget.spent >= self._budget.total or self._starved >= _STARVED_CYCLES:
            return "the budget is spent"
        if self._stalled >= _STALLED_CYCLES:
            why = cycle.reason or "Bob decodes nothing"
            return f"nothing arrived in {_STALLED_CYCLES} cycles: {why}"
        return None

    def _figures(self) -> MessageFigures:
        settings, budget, size = self._settings, self._budget, len(self._file.data)
        pooled = {key: ledger.pooled() for key, ledger in self._ledgers.items()}
        warden = settings.covertness.warden
        protected = [pooled[name, warden] for name in settings.protected]
        costliest = max(self._budgeted, key=lambda ledger: ledger.spent)
        worst = {
            key: min(getattr(p, key) for p in protected) for key in ("xi", "xi_low", "xi_high")
        }
        delivered = self.ended == DELIVERED
        arrived = min(
            size - (not delivered),
            size * (len(self._framed) - len(self._gaps)) // len(self._framed),
        )
        limit = 1 - settings.covertness.epsilon
        verdict = of_message(worst["xi_low"], worst["xi_high"], limit, self._elements, self._late)
        seconds_left = None
        if budget and (delivered or not self.ended):
            seconds_left = len(self._gaps) / budget.bytes_a_frame * self._cycle_s
        return MessageFigures(
            **worst,
            name=self._file.name,
            bytes=size,
            bytes_delivered=arrived,
            delivered=delivered,
            elements=self._elements,
            bits_per_element=8 * arrived / self._elements if self._elements else None,
            budget_spent=budget.spent / budget.total if budget else 0.0,
            compression_share=costliest.shift_share,
            seconds_left=seconds_left,
            xi_ledger=pooled_xi(costliest.spent),
            verdict=verdict,
            listeners={name: pooled[name, warden] for name in settings.listeners},
            wardens={
                name: {each: pooled[name, each] for each in WARDENS}
                for name in settings.listener_antennas
            },
            frames_late=self._late,
            stop_hidden=self.stays_on,
        )
