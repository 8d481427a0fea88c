"""The transmitter's side of a message: the loop's cargo."""

import secrets
import time
from collections.abc import Callable
from dataclasses import replace

from controller.detection import intervals
from controller.detection.theory import pooled_xi
from controller.loop.beliefs import Beliefs
from controller.loop.exchange import Heard, timed
from controller.loop.plan import Plan
from controller.loop.planner import sounding_only
from controller.messages import parcels
from controller.messages.budget import Budget
from controller.messages.encoder import encode_frame
from controller.messages.forecast import Forecast
from controller.messages.inbox import Inbox, Receipt
from controller.messages.keys import CHECK_BYTES, NONCE_BYTES, Key
from controller.messages.ledger import Ledger
from controller.messages.link import fit_to_bob, with_excess
from controller.messages.placement import data_elements
from controller.records.cycle import TRANSMITTING, Cycle
from controller.records.message import MessageFigures
from controller.settings.model import Settings

DELIVERED = "completed"
# The margin rises by this much for a frame of failed blocks, and falls for a whole one. It settles
# where about one block in twenty fails.
_RAISE_DB, _LOWER_DB, _MARGINS_DB = 1.0, 0.05, (-0.3, 15.0)
_STALLED_CYCLES, _STARVED_CYCLES = 500, 20


class Outbox:
    """It learns what Bob has from his receipts alone. `save` gets his copy once it is whole."""

    def __init__(
        self,
        file: parcels.File,
        key: Key,
        settings: Settings,
        forecast: Forecast,
        save: Callable[[parcels.File], None],
        fresh: Callable[[int], bytes] = secrets.token_bytes,
    ) -> None:
        self._file, self._key, self._settings = file, key, settings
        self._save, self._fresh = save, fresh
        self._parcel = parcels.wrap(file, key)
        self._gaps = parcels.Gaps(len(self._parcel))
        self._bob = Inbox(key, settings.receiver)
        self._ledgers = {name: Ledger(name, settings) for name in settings.listener_antennas}
        self._layout = settings.layout(forecast.antennas)
        frame_bytes = forecast.bytes_a_frame
        self._budget = Budget(settings.covertness.epsilon, data_elements(self._layout), frame_bytes)
        self._excess, self._margin_db, self._hit_share = 0.0, 0.2, forecast.hit_share
        self._elements = self._stalled = self._starved = 0
        self._cycle_s, self._last_s = forecast.cycle_s, time.monotonic()
        self.ended: str | None = None

    def terms(self, settings: Settings) -> Settings:
        self._excess = self._budget.excess_for(len(self._gaps))
        return with_excess(settings, self._excess)

    def load(self, plan: Plan, beliefs: Beliefs, settings: Settings) -> Plan:
        form, blocks = None, []
        if plan.state == TRANSMITTING:
            plan, form = fit_to_bob(plan, beliefs, settings, self._margin_db, self._hit_share)
            assert plan.design and plan.design.worst_case_excess is not None and beliefs.heard
            # The design may be unable to go as low as it was asked to.
            affordable = plan.design.worst_case_excess <= 1.01 * self._budget.most
            if form and affordable:
                self._starved = 0
                blocks = parcels.cut(
                    self._parcel, self._gaps, form.blocks, form.block_bytes - CHECK_BYTES
                )
            else:
                self._starved += not affordable or self._excess >= self._budget.most
                self._budget.was_too_little(self._excess)
                reason = "at the power that the budget allows, Bob could decode nothing"
                shape, aim = plan.weights.comm.shape, beliefs.heard.aim
                plan, form = sounding_only(settings, shape, "budget", reason, aim), None
        nonce = self._fresh(NONCE_BYTES)
        return replace(plan, content=encode_frame(self._layout, self._key, nonce, form, blocks))

    def account(self, cycle: Cycle, heard: Heard | None) -> None:
        missing = len(self._gaps)
        if cycle.data_elements and heard and "bob" in heard.captures:
            with timed(cycle.timing_ms, "decode"):
                self._take(self._bob.hear(heard.captures["bob"].samples, self._layout))
        if "bob" in cycle.radios and (hit_share := cycle.radios["bob"].hit_share) is not None:
            self._hit_share += 0.1 * (hit_share - self._hit_share)
        for ledger in self._ledgers.values():
            ledger.add(cycle)
        if cycle.data_elements:
            self._elements += cycle.data_elements
            spent = max(self._ledgers[name].spent for name in self._settings.protected)
            self._budget.note_frame(self._excess, spent, missing - len(self._gaps))
            self._cycle_s += 0.2 * (time.monotonic() - self._last_s - self._cycle_s)
        self._last_s = time.monotonic()
        waiting = cycle.cause in ("muted", "switched_off")
        self._stalled = 0 if len(self._gaps) < missing else self._stalled + (not waiting)
        self.ended = self._ending(cycle)
        cycle.message = self._figures()

    def _take(self, receipt: Receipt) -> None:
        for span in receipt.spans:
            self._gaps.fill(*span)
        failed = 0.5 if receipt.found and not receipt.read else None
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
        if self._budget.spent >= self._budget.total or self._starved >= _STARVED_CYCLES:
            return "the budget is spent"
        if self._stalled >= _STALLED_CYCLES:
            why = cycle.reason or "Bob decodes nothing"
            return f"nothing arrived in {_STALLED_CYCLES} cycles: {why}"
        return None

    def _figures(self) -> MessageFigures:
        settings, budget, size = self._settings, self._budget, len(self._file.data)
        pooled = {name: ledger.pooled() for name, ledger in self._ledgers.items()}
        protected = [pooled[name] for name in settings.protected]
        worst = {
            key: min(getattr(p, key) for p in protected) for key in ("xi", "xi_low", "xi_high")
        }
        delivered = self.ended == DELIVERED
        arrived = min(
            size - (not delivered),
            size * (len(self._parcel) - len(self._gaps)) // len(self._parcel),
        )
        verdict = intervals.verdict(worst["xi_low"], worst["xi_high"], settings.covertness.epsilon)
        return MessageFigures(
            **worst,
            name=self._file.name,
            bytes=size,
            bytes_delivered=arrived,
            delivered=delivered,
            elements=self._elements,
            bits_per_element=8 * arrived / self._elements if self._elements else None,
            budget_spent=budget.spent / budget.total,
            seconds_left=None
            if self.ended and not delivered
            else len(self._gaps) / budget.bytes_a_frame * self._cycle_s,
            xi_ledger=pooled_xi(budget.spent),
            verdict=verdict if self._elements else "undecided",
            listeners={name: pooled[name] for name in settings.listeners},
        )
