"""A message on a data beam of its own, which is kept from the listeners under a budget."""

from collections.abc import Callable
from copy import copy
from typing import Any

from controller.detection.theory import pooled_xi
from controller.detection.wardens import WARDENS
from controller.errors import InputError
from controller.loop.channel_state import ChannelState
from controller.loop.exchange import FrameOutcome
from controller.loop.plan import Plan
from controller.measurement.amplifiers import Compression
from controller.messages.budget.allowance import Budget
from controller.messages.budget.data_beam import expected_shift, with_data_beam
from controller.messages.budget.forecast import Forecast, Forecaster
from controller.messages.budget.ledger import Ledger
from controller.messages.fitting import fit_to_bob
from controller.messages.link_state import LinkState
from controller.messages.modem.formats import Format
from controller.messages.modem.placement import data_elements
from controller.records.cycle import TRANSMITTING, Cycle
from controller.records.statistics.verdict import of_interval
from controller.settings.model import Settings

_STARVED_CYCLES = 20  # in which all that is left of the budget would still carry nothing
# Where the frames keep no period, a message adds about this many frames' air time to a cycle.
_MESSAGE_FRAMES = 1.5


class NulledBeam:
    """A design with no error set has no budget. Its data beam goes out as it was designed."""

    def __init__(self, settings: Settings, link: LinkState, size: int, overhead: int) -> None:
        self._settings, self._link, self._size, self._overhead = settings, link, size, overhead
        self._ledgers = {
            (name, warden): Ledger(name, warden, settings)
            for name in settings.listener_antennas
            for warden in WARDENS
        }
        self._budgeted = [ledger for ledger in self._ledgers.values() if ledger.is_budgeted]
        self._budget: Budget | None = None  # until there is a forecast
        self._compression: Compression | None = None
        self._excess, self._starved, self._frames_to_try = 0.0, 0, 1
        self.forecast: Forecast | None = None
        # Makes the error for a message that does not fit. That is slow, so it waits for the end.
        self.refusal: Callable[[], Exception] | None = None

    def fill(
        self, plan: Plan, csi: ChannelState, settings: Settings, bytes_left: int
    ) -> tuple[Plan, Format | None]:
        link, self._compression = self._link, csi.amplifiers.compression
        if not settings.has_budget:
            return fit_to_bob(plan, csi, settings, link.margin_db, link.hit_share)
        if not self._budget:
            self._try_forecast(plan, csi, settings)
        if not (budget := self._budget):
            return plan.without_data(
                "learning", "finding whether the message fits its budget"
            ), None
        allowed = budget.allowance_for(bytes_left / link.bytes_a_frame)
        self._excess, form = allowed.leak, None
        if allowed.leak > 0:
            plain_shift = max(ledger.plain_shift for ledger in self._budgeted)
            plan = with_data_beam(plan, csi, settings, allowed, plain_shift)
            if plan.state != TRANSMITTING:
                return plan, None
            plan, form = fit_to_bob(plan, csi, settings, link.margin_db, link.hit_share)
        if not form:
            self._starved += allowed.leak >= allowed.both
            budget.was_too_little(allowed.leak)
            reason = "at the power that the budget allows, Bob could decode nothing"
            return plan.without_data("budget", reason), None
        self._starved = 0
        for name, ledger in zip(settings.protected, self._budgeted, strict=True):
            ledger.expected_shift = expected_shift(name, plan, csi, settings)
        return plan, form

    def account(self, cycle: Cycle, outcome: FrameOutcome | None) -> str | None:
        for (name, warden), ledger in self._ledgers.items():
            evidence = outcome.evidence.get(name, {}).get(warden) if outcome else None
            ledger.add(cycle, evidence, self._compression)
        if not (budget := self._budget):
            return None
        budget.spent_now(max(ledger.spent for ledger in self._budgeted))
        if cycle.data_elements:
            budget.note_frame(self._excess)
        is_spent = budget.spent >= budget.total or self._starved >= _STARVED_CYCLES
        return "the budget is spent" if is_spent else None

    def figures(self) -> dict[str, Any]:
        settings, budget, warden = self._settings, self._budget, self._settings.covertness.warden
        pooled = {key: ledger.pooled() for key, ledger in self._ledgers.items()}
        protected = [vars(pooled[name, warden]) for name in settings.protected]
        if not protected:  # an audit's control, on a bench with no Willie
            return {"verdict": "undecided"}
        worst = {key: min(each[key] for each in protected) for key in ("xi", "xi_low", "xi_high")}
        costliest = max(self._budgeted, key=lambda ledger: ledger.spent)
        limit = 1 - settings.covertness.epsilon
        return worst | {
            "verdict": of_interval(worst["xi_low"], worst["xi_high"], limit),
            "budget_spent": budget.spent / budget.total if budget else 0.0,
            "compression_share": costliest.shift_share,
            "xi_ledger": pooled_xi(costliest.spent),
            "listeners": {name: pooled[name, warden] for name in settings.listeners},
            "wardens": {
                name: {each: pooled[name, each] for each in WARDENS}
                for name in settings.listener_antennas
            },
        }

    def _try_forecast(self, plan: Plan, csi: ChannelState, settings: Settings) -> None:
        """Where the frames keep a period, it takes one step a frame, so as not to delay any."""
        link, layout = self._link, settings.layout(plan.weights.radar.shape[1])
        frame_s = layout.frame_samples / settings.radio.sample_rate_hz
        cycle_s = link.cycle_s + _MESSAGE_FRAMES * frame_s * (not link.paced)
        # The simulator has no clock, and what it sends must not depend on the computer's speed.
        air_s = cycle_s if link.paced else frame_s * (settings.radar.dwell_frames or 2)
        forecaster = Forecaster(plan, copy(csi), settings, cycle_s, air_s, link.hit_share)
        while True:
            found = forecaster.tried(
                self._frames_to_try, self._size + self._overhead, self._overhead
            )
            if isinstance(found, Forecast):
                self.forecast, self.refusal = found, None
                link.bytes_a_frame, link.cycle_s = found.bytes_a_frame, cycle_s
                self._budget = Budget(settings.covertness.epsilon, data_elements(layout))
                return
            self._frames_to_try = max(found, 1)
            if not found:
                self.refusal = lambda: InputError(forecaster.refusal(self._size, self._overhead))
            if link.paced or not found:
                return
