"""What Willie sees."""

import numpy as np

from controller.records.cycle import TRANSMITTING
from gui.chart import Chart, pg, series
from gui.state import State
from gui.theme import BLUE, GREEN, ORANGE, QUIET, TEXT, wash


class EnergyChart(Chart):
    def __init__(self) -> None:
        key = (
            (BLUE, "■ H0 radar"),
            (ORANGE, "■ H1 with data"),
            (QUIET, "┅ theory"),
            (TEXT, "│ threshold"),
        )
        super().__init__("", "energy over λ0 (dB)", *key)
        colours = BLUE, ORANGE
        self.counted = [self.curve(c, fillLevel=0, brush=wash(c)) for c in colours]
        self.predicted = [self.curve(colour, dashed=True) for colour in colours]
        self.threshold = self.mark(TEXT)

    def draw(self, state: State, warden: str) -> None:
        self.title.setText(f"Energies, {warden} Willie (share of trials)")
        shares = state.pools[warden].histograms()
        self.threshold.setVisible(shares is not None)
        if shares is None:
            for curve in (*self.counted, *self.predicted):
                curve.setData([], [])
            return
        edges = shares.edges_db
        for kind in range(2):
            self.counted[kind].setData(
                np.repeat(edges, 2)[1:-1], np.repeat(shares.counted[kind], 2)
            )
            self.predicted[kind].setData((edges[1:] + edges[:-1]) / 2, shares.predicted[kind])
        self.threshold.setValue(shares.threshold_db)
        self.show_range("x", edges[0], edges[-1])
        self.show_range("y", 0, float(np.max(shares.counted)))


class RocChart(Chart):
    def __init__(self) -> None:
        key = (BLUE, "━ measured"), (ORANGE, "┅ predicted"), (QUIET, "─ guessing")
        super().__init__("", "false alarms", *key)
        self.curve(QUIET).setData([0, 1], [0, 1])
        self.counted, self.predicted = self.curve(BLUE, 2), self.curve(ORANGE, dashed=True)
        for side in "xy":
            self.fix_range(side, -0.04, 1.04)

    def draw(self, state: State, warden: str) -> None:
        self.title.setText(f"ROC, {warden} Willie (detections)")
        false_alarms, counted, predicted = state.pools[warden].roc() or ([], [], [])
        self.counted.setData(false_alarms, counted)
        self.predicted.setData(false_alarms, predicted)


class XiChart(Chart):
    def __init__(self) -> None:
        key = (BLUE, "━ measured, 95%"), (ORANGE, "┅ predicted"), (GREEN, "━ 1 − ε")
        super().__init__("", "cycle", *key)
        self.band = pg.BarGraphItem(
            x=[], y0=[], y1=[], width=1, pen=pg.mkPen(None), brush=wash(BLUE, 60)
        )
        self.plot.addItem(self.band)
        self.limit, self.measured = self.curve(GREEN, 2), self.curve(BLUE, 2)
        self.predicted = self.curve(ORANGE, dashed=True)

    def draw(self, state: State, warden: str) -> None:
        self.title.setText(f"Error ξ so far, {warden} Willie (1 is guessing)")
        cycles = self.follow_cycles(state)
        running = [c.running.get(warden) if c.state == TRANSMITTING else None for c in state.cycles]
        rows = series(
            (w.xi, w.xi_low, w.xi_high, w.xi_predicted) if w else (None,) * 4 for w in running
        )
        xi, low, high, predicted = rows.reshape(-1, 4).T
        known = np.isfinite(low + high)
        self.band.setVisible(bool(known.any()))
        if known.any():
            self.band.setOpts(x=cycles[known], y0=low[known], y1=high[known])
        self.measured.setData(cycles, xi)
        self.predicted.setData(cycles, predicted)
        self.limit.setData(cycles, limits := series(state.limits))
        lowest = np.nanmin([1.0, *limits, *xi[known][-1:], *xi[known][10:]])
        self.fix_range("y", max(-0.05, np.floor(10 * lowest - 0.5) / 10), 1.12)
