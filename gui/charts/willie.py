"""What Willie, or another listener, sees."""

from collections import defaultdict
from functools import partial

import numpy as np

from controller.records.cycle import TRANSMITTING, Cycle
from gui.charts.chart import Chart, TimeChart, pg
from gui.charts.columns import Columns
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
        self._exposures = Columns(1)
        self._by_place: defaultdict[int, Columns] = defaultdict(lambda: Columns(5))

    def draw(self, state: State, view: View) -> None:
        self.title.setText(f"Each cycle's error ξ, {view.who}")
        cycles = self.follow_cycles(state)
        self.x_label.setText(f"│ {self.last_change}"[:200] if self.last_change else "cycle")
        xi, low, high, predicted, counted = self._read(state, view, 0)
        limits = self.limits(state)
        self.band.set(cycles, low, high)
        for curve, values in zip(
            (self.measured, self.predicted, self.counted, self.limit),
            (xi, predicted, counted, limits),
            strict=True,
        ):
            curve.setData(cycles, values)
        others = self._draw_others(state, view, cycles)
        exposed = self._draw_exposed(state, cycles, limits)
        self.hold_xi(np.r_[low, predicted, counted[-1:], limits, others, exposed])
        has_others = len(state.listeners(state.latest)) > 1
        self.set_key(
            (BLUE, "━ meter"),
            (ORANGE, "─ predicted"),
            (TEXT, "─ trials"),
            (GREEN, "━ 1 − ε"),
            *[(RED, "┃ exposed")] if len(exposed) else [(QUIET, "─ others")] * has_others,
        )

    def _draw_others(self, state: State, view: View, cycles: np.ndarray) -> np.ndarray:
        """One curve for them all, broken between them. Returns what the axis must hold.

        A witness who sees everything would squeeze the rest flat, so he may leave the plot.
        """
        views = [View(n, view.warden) for n in state.listeners(state.latest) if n != view.listener]
        xi = np.full((len(views), len(cycles) + 1), np.nan)
        for place, other in enumerate(views):
            xi[place, :-1] = self._read(state, other, 1 + place)[0]
        self.others.setData(np.tile(np.r_[cycles, 0], len(views)), xi.ravel())
        return xi[np.array([state.is_protected(other.listener) for other in views], bool)].ravel()

    def _draw_exposed(self, state: State, cycles: np.ndarray, limits: np.ndarray) -> np.ndarray:
        """By the verdict of the time, whoever is in the plots."""

        def read(cycle: Cycle) -> list[float] | None:
            lowest = state.lowest(cycle, state.terms(cycle)) if cycle.exposed else None
            return [lowest[0].xi or 0.0] if lowest else None

        (xi,) = self._exposures.of(state, read, state.terms(state.latest))
        at = np.isfinite(xi)
        ends = np.c_[xi[at], np.nan_to_num(limits[at], nan=1)]
        self.exposed.setData(np.repeat(cycles[at], 2), ends.ravel())
        return xi[at]

    def _read(self, state: State, view: View, place: int) -> np.ndarray:
        return self._by_place[place].of(state, partial(_figures, view=view), view)


def _figures(cycle: Cycle, view: View) -> tuple[float | None, ...] | None:
    """The meter's ξ and its limits, the pilots' ξ, and that of the trials so far."""
    seen = cycle if view.listener == "willie" else cycle.listeners.get(view.listener)
    if seen is None or cycle.state != TRANSMITTING:
        return None
    reading, trials = seen.meter.get(view.warden), seen.wardens.get(view.warden)
    running = seen.running.get(view.warden)
    metered = (reading.xi, reading.xi_low, reading.xi_high) if reading else (None,) * 3
    return *metered, trials.pilots_xi if trials else None, running.xi if running else None
