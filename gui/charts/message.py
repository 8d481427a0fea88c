"""A message on its way, while `covertbeam send` runs."""

import numpy as np

from controller.records.cycle import Cycle
from gui.charts.chart import TimeChart
from gui.charts.columns import Columns
from gui.state import State
from gui.theme import BLUE, GREEN, ORANGE
from gui.verdict import time_left
from gui.viewing import View

_SHARES = (BLUE, "━ delivered, %"), (ORANGE, "━ budget spent, %")


class MessageXiChart(TimeChart):
    def __init__(self) -> None:
        key = (BLUE, "━ meter, 95%"), (ORANGE, "─ ledger"), (GREEN, "━ 1 − ε")
        super().__init__("Error ξ over the whole message", *key)
        self.band, self._columns = self.interval(BLUE), Columns(4)
        self.limit, self.ledger = self.curve(GREEN, 2), self.curve(ORANGE)
        self.measured = self.curve(BLUE, 2)

    def draw(self, state: State, view: View) -> None:
        cycles = self.follow_cycles(state)
        xi, low, high, ledger = self._columns.of(
            state,
            lambda c: (
                (m.xi, m.xi_low, m.xi_high, m.xi_ledger)
                if (m := c.message) and m.xi is not None
                else None
            ),
        )
        limits = self.limits(state)
        self.band.set(cycles, low, high)
        for curve, values in ((self.measured, xi), (self.ledger, ledger), (self.limit, limits)):
            curve.setData(cycles, values)
        self.hold_xi(np.r_[low, ledger, limits])


class ProgressChart(TimeChart):
    def __init__(self) -> None:
        super().__init__("", *_SHARES)
        self.spent, self.delivered = self.curve(ORANGE, 2), self.curve(BLUE, 2)
        self._columns = Columns(2)

    def draw(self, state: State, view: View) -> None:
        cycles = self.follow_cycles(state)
        delivered, spent = 100 * self._columns.of(state, _shares)
        self.delivered.setData(cycles, delivered)
        self.spent.setData(cycles, spent)
        self.set_key(*_SHARES[: 1 if state.embeds else 2])
        self.fix_range("y", -8, 10 * np.ceil(min(np.nanmax(spent, initial=100), 1e4) / 10) + 10)
        if state.latest and (message := state.latest.message):
            name = message.name if len(message.name) <= 24 else f"{message.name[:23]}…"
            self.title.setText(f"{' '.join(name.split())}: {time_left(message)}")


class BlocksChart(TimeChart):
    """Coded symbols lie closer than the noise, so their constellation would be only a cloud."""

    def __init__(self) -> None:
        super().__init__("Blocks that Bob decodes", (BLUE, "━ decoded"), (ORANGE, "━ sent again"))
        self.failed, self.decoded = self.curve(ORANGE, 2), self.curve(BLUE, 2)
        self._columns = Columns(2)

    def draw(self, state: State, view: View) -> None:
        cycles, counts = self.follow_cycles(state), self._columns.of(state, _blocks)
        for curve, count in zip((self.decoded, self.failed), counts, strict=True):
            curve.setData(cycles, count)
        most = np.nanmax(counts, initial=10)
        self.fix_range("y", -0.05 * most, 1.1 * most)
        if state.latest and (latest := _blocks(state.latest)) and sum(latest):
            self.title.setText(f"Bob decoded {latest[0]:,} of {sum(latest):,} blocks")


def _blocks(cycle: Cycle) -> tuple[int, int] | None:
    if not cycle.message or cycle.message.blocks_decoded is None:
        return None
    return cycle.message.blocks_decoded, cycle.message.blocks_failed or 0


def _shares(cycle: Cycle) -> tuple[float, float] | None:
    if not (message := cycle.message):
        return None
    spent = np.nan if message.by_construction else message.budget_spent
    return message.bytes_delivered / max(message.bytes, 1), spent
