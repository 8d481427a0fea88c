"""What Willie, or another listener, sees."""

import numpy as np

from controller.records.curves import pilots_xi
from controller.records.cycle import TRANSMITTING, Cycle
from gui.chart import Chart, TimeChart, pg, series
from gui.state import State
from gui.theme import BLUE, GREEN, ORANGE, QUIET, RED, TEXT, pen, wash
from gui.viewing import View


class EnergyChart(Chart):
    def __init__(self) -> None:
        key = (
            (BLUE, "■ H0 radar"),
            (ORANGE, "■ H1 with data"),
            (QUIET, "┅ theory"),
            (TEXT, "│ threshold"),
        )
        super().__init__("", "share of trials by energy over λ0 (dB)", *key)
        colours = BLUE, ORANGE
        self.counted = [self.curve(c, fillLevel=0, brush=wash(c)) for c in colours]
        self.predicted = [self.curve(colour, dashed=True) for colour in colours]
        self.threshold = self.mark(TEXT)

    def draw(self, state: State, view: View) -> None:
        self.title.setText(f"Energies, {view.who}")
        shares = state.pools[view].histograms()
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
        super().__init__("", "detections by false alarms", *key)
        self.curve(QUIET).setData([0, 1], [0, 1])
        self.counted, self.predicted = self.curve(BLUE, 2), self.curve(ORANGE, dashed=True)
        self.fix_range("x", -0.04, 1.04)
        self.fix_range("y", -0.08, 1.08)

    def draw(self, state: State, view: View) -> None:
        self.title.setText(f"ROC, {view.who}")
        false_alarms, counted, predicted = state.pools[view].roc() or ([], [], [])
        self.counted.setData(false_alarms, counted)
        self.predicted.setData(false_alarms, predicted)


class XiChart(TimeChart):
    def __init__(self) -> None:
        super().__init__("")
        self.others = self.curve(QUIET)
        self.band, self.limit = self.interval(BLUE), self.curve(GREEN, 2)
        self.counted, self.predicted = self.curve(TEXT), self.curve(ORANGE)
        self.measured = self.curve(BLUE, 2)
        # From each exposed cycle's ξ up to 1 − ε, so that a lone one shows between held cycles.
        self.exposed = pg.PlotCurveItem(pen=pen(RED, 2), connect="pairs")
        self.plot.addItem(self.exposed)

    def draw(self, state: State, view: View) -> None:
        self.title.setText(f"Each cycle's error ξ, {view.who}")
        cycles = self.follow_cycles(state)
        self.x_label.setText(f"│ {self.last_change}"[:200] if self.last_change else "cycle")
        rows = series(_figures(cycle, view) for cycle in state.cycles)
        xi, low, high, predicted, counted = rows.reshape(-1, 5).T
        limits = series(state.terms(cycle).limit for cycle in state.cycles)
        self.band.set(cycles, low, high)
        for curve, values in zip(
            (self.measured, self.predicted, self.counted, self.limit),
            (xi, predicted, counted, limits),
            strict=True,
        ):
            curve.setData(cycles, values)
        others, exposed = self._draw_others(state, view, cycles), self._draw_exposed(state)
        self.hold_xi(np.r_[low, predicted, counted[-1:], limits, others, exposed])
        self.set_key(
            (BLUE, "━ meter"),
            (ORANGE, "─ predicted"),
            (TEXT, "─ trials"),
            (GREEN, "━ 1 − ε"),
            *[(RED, "┃ exposed")] if len(exposed) else [(QUIET, "─ others")] * bool(len(others)),
        )

    def _draw_others(self, state: State, view: View, cycles: np.ndarray) -> np.ndarray:
        """One curve for them all, broken between one listener and the next."""
        views = [View(n, view.warden) for n in state.listeners(state.latest) if n != view.listener]
        xi = series([*(_figures(c, other)[0] for c in state.cycles), None] for other in views)
        self.others.setData(np.tile(np.r_[cycles, 0], len(views)), xi.ravel())
        return xi.ravel()

    def _draw_exposed(self, state: State) -> np.ndarray:
        """By the verdict of the time, whoever is in the plots."""
        ends = []
        for cycle in state.cycles:
            if cycle.exposed:
                warden, limit = state.terms(cycle)
                if lowest := state.lowest(cycle, warden):
                    ends += [(cycle.cycle, lowest[0]), (cycle.cycle, limit if limit > 0 else 1)]
        x, xi = series(ends).reshape(-1, 2).T
        self.exposed.setData(x, xi)
        return xi


def _figures(cycle: Cycle, view: View) -> tuple[float | None, ...]:
    """The meter's ξ and its limits, the pilots' ξ, and that of the trials so far."""
    seen = cycle if view.listener == "willie" else cycle.listeners.get(view.listener)
    if seen is None or cycle.state != TRANSMITTING:
        return (None,) * 5
    reading, trials = seen.meter.get(view.warden), seen.wardens.get(view.warden)
    running = seen.running.get(view.warden)
    metered = (reading.xi, reading.xi_low, reading.xi_high) if reading else (None,) * 3
    return *metered, pilots_xi(trials) if trials else None, running.xi if running else None
