"""One plot with a title and a key above it, where they never hide the data."""

import math
from typing import Any

import numpy as np
from PyQt5.QtCore import Qt
from PyQt5.QtGui import QFont
from PyQt5.QtWidgets import QLabel, QSizePolicy, QVBoxLayout, QWidget

# isort: split
import pyqtgraph as pg

from controller.records.summary import setting_changes
from gui import theme
from gui.charts.columns import Columns
from gui.state import State
from gui.viewing import View


class Band(pg.BarGraphItem):
    def set(self, x: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
        known = np.isfinite(low + high)
        self.setVisible(bool(known.any()))
        if known.any():
            self.setOpts(x=x[known], y0=low[known], y1=high[known])


class Chart(QWidget):
    """`key` pairs a colour with its text, such as (BLUE, "━ measured")."""

    def __init__(self, title: str, x_label: str, *key: tuple[str, str]) -> None:
        super().__init__()
        self.title = theme.label(title, "heading")
        self.legend = QLabel()
        self.legend.setTextFormat(Qt.TextFormat.RichText)
        self.set_key(*key)
        self.plot = pg.PlotWidget(background=theme.BACKGROUND, enableMenu=False)
        self.plot.setMouseEnabled(False, False)
        self.plot.hideButtons()
        self.plot.disableAutoRange()
        self.plot.getViewBox().setBackgroundColor(theme.PANEL)
        for side in ("left", "bottom"):
            axis = self.plot.getAxis(side)
            axis.setPen(theme.LINE)
            axis.setTextPen(theme.QUIET)
            axis.setStyle(maxTickLevel=1, maxTextLevel=1, hideOverlappingLabels=True)
            axis.enableAutoSIPrefix(False)
            # Repainting the tick labels would take most of each frame.
            axis.setCacheMode(axis.CacheMode.DeviceCoordinateCache)
        self.x_label = theme.label(x_label, "quiet")
        self.x_label.setAlignment(Qt.AlignmentFlag.AlignCenter)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(0)
        for text in (self.title, self.legend, self.x_label):
            text.setSizePolicy(QSizePolicy.Ignored, QSizePolicy.Fixed)
        for widget in (self.title, self.legend, self.plot, self.x_label):
            column.addWidget(widget)
        self._ranges: dict[str, tuple[float, float]] = {}

    def draw(self, state: State, view: View) -> None:
        raise NotImplementedError

    def set_key(self, *key: tuple[str, str]) -> None:
        marks = (f'<span style="color:{colour}">{text}</span>' for colour, text in key)
        self.legend.setText(" &nbsp;".join(marks) or "&nbsp;")

    def set_text_size(self, text_px: int) -> None:
        font = QFont()
        font.setPixelSize(text_px - 1)
        for side in ("left", "bottom"):
            self.plot.getAxis(side).setTickFont(font)
        self.plot.getAxis("bottom").setHeight(text_px + 8)

    def curve(self, colour: str, width: int = 1, dashed: bool = False, **options: Any) -> Any:
        # Wide antialiased lines are a hundred times slower to paint than either kind here.
        item = pg.PlotCurveItem(
            pen=theme.pen(colour, width, dashed), antialias=width == 1, connect="finite", **options
        )
        self.plot.addItem(item)
        return item

    def interval(self, colour: str) -> "Band":
        band = Band(x=[], y0=[], y1=[], width=1, pen=pg.mkPen(None), brush=theme.wash(colour, 70))
        self.plot.addItem(band)
        return band

    def mark(self, colour: str) -> Any:
        line = pg.InfiniteLine(pen=theme.pen(colour))
        line.hide()
        self.plot.addItem(line)
        return line

    def show_range(self, side: str, low: float, high: float) -> None:
        """The axis moves only when the data leave it or shrink, so the picture stands still."""
        if not (math.isfinite(low + high) and 1e-6 < high - low < 1e15):
            return
        shown_low, shown_high = self._ranges.get(side, (0.0, 0.0))
        if shown_low <= low and high <= shown_high and high - low > 0.6 * (shown_high - shown_low):
            return
        margin = 0.08 * (high - low)
        self.fix_range(side, low - margin, high + margin)

    def fix_range(self, side: str, low: float, high: float) -> None:
        if self._ranges.get(side) != (low, high):
            self._ranges[side] = low, high
            self.plot.setRange(**{f"{side}Range": (low, high)}, padding=0)


class TimeChart(Chart):
    """Against the cycles, with a line wherever settings changed."""

    def __init__(self, title: str, *key: tuple[str, str]) -> None:
        super().__init__(title, "cycle", *key)
        self.changes = pg.PlotCurveItem(pen=theme.pen(theme.QUIET), connect="pairs")
        self.plot.addItem(self.changes)
        self.last_change = ""
        self._numbers, self._limits = Columns(2), Columns(1)

    def follow_cycles(self, state: State) -> np.ndarray:
        """The cycles' numbers. The time axis moves in steps."""
        numbers, segments = self._numbers.of(state, lambda cycle: (cycle.cycle, cycle.segment))
        if len(numbers):
            self.fix_range("x", numbers[0] // 50 * 50, numbers[-1] // 50 * 50 + 50)
        changed = [state.cycles[int(index) + 1] for index in np.flatnonzero(np.diff(segments))]
        places = np.repeat([cycle.cycle - 0.5 for cycle in changed], 2)
        self.changes.setData(places, np.tile([-10.0, 1e6], len(changed)))
        changes = setting_changes(changed[-1].changes) if changed else {}
        self.last_change = ", ".join(f"{k.split('.')[-1]} = {v}" for k, v in changes.items())
        return numbers

    def limits(self, state: State) -> np.ndarray:
        """1 − ε in each cycle. The settings may arrive after the first cycles."""
        now = state.terms(state.latest)
        return self._limits.of(state, lambda cycle: [state.terms(cycle).limit], now)[0]

    def hold_xi(self, values: np.ndarray) -> None:
        """An axis that holds them all, and 1. A counted ξ may pass 1 by chance."""
        lowest = max(0.0, float(np.nanmin(values, initial=0.99)))
        step = 0.05 if lowest < 0.96 else 0.01
        low = step * math.floor(lowest / step - 0.4)
        high = step * math.ceil(min(1.2, float(np.nanmax(values, initial=1.0))) / step - 1e-9)
        self.fix_range("y", low - 0.08 * (high - low), high + 0.12 * (high - low))
