"""The monitor's window."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from PyQt5.QtCore import QSize, Qt, QTimer
from PyQt5.QtWidgets import (
    QFileDialog,
    QGridLayout,
    QHBoxLayout,
    QMessageBox,
    QPushButton,
    QSizePolicy,
    QSlider,
    QVBoxLayout,
    QWidget,
)

from controller.errors import InputError
from controller.records.storage.columns import write_cycles_csv
from gui import theme
from gui.banner import Banner
from gui.charts.chart import Chart
from gui.charts.link import BitsChart, ConstellationChart, PatternChart, PowerChart, TimingChart
from gui.charts.message import BlocksChart, MessageXiChart, ProgressChart
from gui.charts.sensing import MapChart
from gui.charts.willie import EnergyChart, RocChart, XiChart
from gui.controls import Controls
from gui.feed import Feed
from gui.health import HealthTable
from gui.playback import Playback
from gui.state import State
from gui.verdict import GAP
from gui.viewing import View, Viewing

FRAME_MS = 25
LEAST_SIZE = QSize(1100, 640)  # in the screen's own pixels, whatever the scale factor


class Window(QWidget):
    """`source` is a publisher's endpoint, or a run's folder."""

    def __init__(self, source: str | Path, keys: Path | None = None) -> None:
        live = isinstance(source, str)
        self.state = State(live)
        self.feed = Feed(source, self.state) if isinstance(source, str) else None
        self.playback = Playback(source, self.state) if isinstance(source, Path) else None
        super().__init__()
        self._source = str(source)
        self._drawn: tuple[int, View] | None = None
        self._text_px = self.frames = 0
        self.setMinimumSize(LEAST_SIZE / self.devicePixelRatioF())
        self.setWindowTitle(f"covertbeam: {source}")
        self.banner, self.health = Banner(), HealthTable()
        self.controls = Controls(self.state, self._source, keys)
        self.charts: list[Chart] = [
            *(EnergyChart(), RocChart(), XiChart()),
            *(PatternChart(), PowerChart(), ConstellationChart()),
            BitsChart("Bob's rate", "bob", "rate_bits"),
            BitsChart("Radar MI", "radar", "mi_bits"),
            TimingChart(),
        ]
        # While a message is sent, these take the places of the ROC, the constellation and the
        # timing.
        self.message_charts: dict[int, Chart] = {
            1: MessageXiChart(),
            5: BlocksChart(),
            8: ProgressChart(),
        }
        self.map_chart = MapChart()  # with a dwell, it takes the place of the MI
        self._stand_ins = self.message_charts | {7: self.map_chart}
        self.viewing = Viewing()
        self.footer = theme.label(role="quiet")
        self.footer.setSizePolicy(QSizePolicy.Ignored, QSizePolicy.Fixed)
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self._lay_out()
        self._timer = QTimer(self)
        self._timer.setTimerType(Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self.refresh)
        self._timer.start(FRAME_MS)
        self.refresh()

    def refresh(self) -> None:
        state = self.state
        if self.feed:
            self.feed.read()
        elif self.playback and state.latest and state.latest.cycle != self.slider.value():
            self.playback.seek(self.slider.value())
        self.banner.draw(state)  # first, so that no fault in a plot can leave it standing
        self.controls.draw()
        view = self.viewing.view(state)
        if (state.revision, view) != self._drawn:
            self._drawn, self.frames = (state.revision, view), self.frames + 1
            with np.errstate(all="ignore"):
                for chart in self._choose_charts():
                    chart.draw(state, view)
            self.health.draw(state)
            self._size_side()
        self.footer.setText(self._describe_source())

    def export_png(self, path: Path) -> None:
        if not self.grab().save(str(path), "PNG"):
            raise OSError(f"cannot write {path}")

    def export_csv(self, path: Path) -> None:
        """A finished run whole; of a live one, the cycles in the plots."""
        write_cycles_csv(
            path, self.playback.reader.cycles if self.playback else lambda: self.state.cycles
        )

    def resizeEvent(self, event: Any) -> None:
        text_px = round(
            max(11 / self.devicePixelRatioF(), min(self.width() / 114, self.height() / 61))
        )
        if text_px != self._text_px:
            self._text_px = text_px
            self.setStyleSheet(theme.style_sheet(text_px))
            self._size_side()
            self.banner.set_text_size(text_px)
            for chart in (*self.charts, *self._stand_ins.values()):
                chart.set_text_size(text_px)

    def closeEvent(self, event: Any) -> None:
        self._timer.stop()
        if self.feed:
            self.feed.close()

    def _lay_out(self) -> None:
        grid = QGridLayout()
        grid.setHorizontalSpacing(14)
        for place, chart in (*enumerate(self.charts), *self._stand_ins.items()):
            grid.addWidget(chart, *divmod(place, 3))
        for line in range(3):
            grid.setColumnStretch(line, 1)
            grid.setRowStretch(line, 1)
        self._side = QWidget()
        side = QVBoxLayout(self._side)
        side.setContentsMargins(8, 0, 0, 0)
        side.addWidget(self.health)
        side.addWidget(self.controls, 1)
        side.addWidget(self.viewing)
        side.setSpacing(3)
        saving = QHBoxLayout()
        for kind, export in (("PNG", self.export_png), ("CSV", self.export_csv)):
            saving.addWidget(button := QPushButton(f"Save {kind}…"))
            button.clicked.connect(
                lambda _, kind=kind, export=export: self._ask_and_save(kind, export)
            )
        side.addLayout(saving)
        middle = QHBoxLayout()
        middle.addLayout(grid, 1)
        middle.addWidget(self._side)
        page = QVBoxLayout(self)
        page.addWidget(self.banner)
        page.addLayout(middle, 1)
        if self.playback:
            self.slider.setRange(0, len(self.playback) - 1)
            self.slider.setValue(len(self.playback) - 1)
            page.addWidget(self.slider)
        page.addWidget(self.footer)

    def _choose_charts(self) -> list[Chart]:
        message = self.state.latest.message if self.state.latest else None
        shown = {
            1: message and not message.by_construction,  # embedded data has no ledger
            5: message and message.blocks_decoded is not None,
            7: self.state.setting("radar.dwell_frames", 0),
            8: message,
        }
        for place, chart in self._stand_ins.items():
            chart.setHidden(not shown[place])
            self.charts[place].setHidden(bool(shown[place]))
        return [c for c in (*self.charts, *self._stand_ins.values()) if not c.isHidden()]

    def _size_side(self) -> None:
        self._side.setFixedWidth((31 if self.health.has_listeners else 21) * self._text_px)

    def _describe_source(self) -> str:
        state, latest = self.state, self.state.latest
        parts = [f"back end {state.setting('radio.backend', 'unknown')}"]
        parts += [f"cycle {latest.cycle} at {latest.time_s:.1f} s"] if latest else []
        if state.live:
            parts += [f"data {state.age_s:.1f} s old"] if latest else []
            parts += [f"messages missed {state.missed}", f"malformed {state.dropped}"]
            parts += [f"malformed commands {state.status.commands_dropped}"] if state.status else []
        rest, metrics = GAP + GAP.join(parts), self.footer.fontMetrics()
        space = self.footer.width() - metrics.horizontalAdvance(rest)
        return metrics.elidedText(self._source, Qt.TextElideMode.ElideMiddle, space) + rest

    def _ask_and_save(self, kind: str, export: Callable[[Path], None]) -> None:
        suffix = kind.lower()
        name, _ = QFileDialog.getSaveFileName(
            self, f"Save {kind}", f"covertbeam.{suffix}", f"*.{suffix}"
        )
        try:
            if name:
                export(Path(name))
        except (OSError, InputError) as error:
            box = QMessageBox(QMessageBox.Warning, "Not saved", str(error), parent=self)
            box.setTextFormat(Qt.TextFormat.PlainText)
            box.exec()
