"""A message on its way, while `covertbeam send` runs."""

import numpy as np

from gui.chart import TimeChart, series
from gui.state import State
from gui.theme import BLUE, GREEN, ORANGE
from gui.verdict import time_left
from gui.viewing import View


class MessageXiChart(TimeChart):
    def __init__(self) -> None:
        key = (BLUE, "━ meter, 95%"), (ORANGE, "─ ledger"), (GREEN, "━ 1 − ε")
        super().__init__("Error ξ over the whole message", *key)
        self.band = self.interval(BLUE)
        self.limit, self.ledger = self.curve(GREEN, 2), self.curve(ORANGE)
        self.measured = self.curve(BLUE, 2)

    def draw(self, state: State, view: View) -> None:
        cycles = self.follow_cycles(state)
        messages = (cycle.message for cycle in state.cycles)
        rows = series(
            (m.xi, m.xi_low, m.xi_high, m.xi_ledger) if m else (None,) * 4 for m in messages
        )
        xi, low, high, ledger = rows.reshape(-1, 4).T
        limits = series(state.terms(cycle).limit for cycle in state.cycles)
        self.band.set(cycles, low, high)
        for curve, values in ((self.measured, xi), (self.ledger, ledger), (self.limit, limits)):
            curve.setData(cycles, values)
        self.hold_xi(np.r_[low, ledger, limits])


class ProgressChart(TimeChart):
    def __init__(self) -> None:
        super().__init__("", (BLUE, "━ delivered, %"), (ORANGE, "━ budget spent, %"))
        self.spent, self.delivered = self.curve(ORANGE, 2), self.curve(BLUE, 2)

    def draw(self, state: State, view: View) -> None:
        cycles = self.follow_cycles(state)
        messages = [cycle.message for cycle in state.cycles]
        rows = series(
            (m.bytes_delivered / max(m.bytes, 1), m.budget_spent) if m else (None, None)
            for m in messages
        )
        delivered, spent = 100 * rows.reshape(-1, 2).T
        self.delivered.setData(cycles, delivered)
        self.spent.setData(cycles, spent)
        self.fix_range("y", -4, 10 * np.ceil(min(np.nanmax([100, *spent]), 1e4) / 10) + 4)
        if messages and (message := messages[-1]):
            name = message.name if len(message.name) <= 24 else f"{message.name[:23]}…"
            self.title.setText(f"{' '.join(name.split())}: {time_left(message)}")
