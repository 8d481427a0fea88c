"""The monitor's window."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from PyQt5.QtCore import Qt, QTimer
from PyQt5.QtWidgets import (
    QComboBox,
    QFileDialog,
    QFrame,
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
from controller.records.columns import write_cycles_csv
from gui import theme
from gui.controls import Controls
from gui.feed import Feed
from gui.health import HealthTable
from gui.link_charts import BitsChart, ConstellationChart, PatternChart, PowerChart, TimingChart
from gui.playback import Playback
from gui.state import State, Verdict
from gui.willie_charts import EnergyChart, RocChart, XiChart

FRAME_MS = 25


class Banner(QFrame):
    def __init__(self) -> None:
        super().__init__()
        self.kind = ""
        self.word, self.detail = theme.label(role="verdict"), theme.label(role="detail")
        self.detail.setWordWrap(True)
        self.detail.setSizePolicy(QSizePolicy.Ignored, QSizePolicy.Ignored)
        row = QHBoxLayout(self)
        row.setContentsMargins(20, 8, 12, 8)
        row.setSpacing(28)
        row.addWidget(self.word)
        row.addWidget(self.detail, 1)

    def draw(self, verdict: Verdict) -> None:
        sign, colour = theme.VERDICTS[verdict.kind]
        if verdict.kind != self.kind:
            self.kind = verdict.kind
            self.setStyleSheet(f"Banner {{ background: {colour}; border-radius: 6px; }}")
        self.word.setText(f"{sign} {verdict.title}")
        self.detail.setText(verdict.detail[:400])


class Window(QWidget):
    """`source` is a publisher's endpoint, or a run's folder."""

    def __init__(self, source: str | Path, keys: Path | None = None) -> None:
        live = isinstance(source, str)
        self.state = State(live)
        self.feed = Feed(source, self.state) if isinstance(source, str) else None
        self.playback = Playback(source, self.state) if isinstance(source, Path) else None
        super().__init__()
        self._source = str(source)
        self._drawn: tuple[int, str] | None = None
        self._text_px = self.frames = 0
        self.setMinimumSize(1100, 640)
        self.setWindowTitle(f"covertbeam: {source}")
        self.banner, self.health = Banner(), HealthTable()
        self.controls = Controls(self.state, self._source, keys)
        self.charts = [
            *(EnergyChart(), RocChart(), XiChart()),
            *(PatternChart(), PowerChart(), ConstellationChart()),
            BitsChart("Bob's rate", "bob", "rate_bits"),
            BitsChart("Radar MI", "radar", "mi_bits"),
            TimingChart(),
        ]
        self.warden = QComboBox()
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
        self._offer_wardens()
        if (now := (state.revision, self.warden.currentText() or "energy")) != self._drawn:
            self._drawn, self.frames = now, self.frames + 1
            with np.errstate(all="ignore"):
                for chart in self.charts:
                    chart.draw(state, now[1])
            self.health.draw(state)
        self.banner.draw(state.verdict())
        self.controls.draw()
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
        text_px = round(max(11, min(self.width() / 114, self.height() / 61)))
        if text_px != self._text_px:
            self._text_px = text_px
            self.setStyleSheet(theme.style_sheet(text_px))
            self._side.setFixedWidth(21 * text_px)
            self.banner.setFixedHeight(round(6.2 * text_px))
            for chart in self.charts:
                chart.set_text_size(text_px)

    def closeEvent(self, event: Any) -> None:
        self._timer.stop()
        self.controls.shut_down()
        if self.feed:
            self.feed.close()

    def _lay_out(self) -> None:
        grid = QGridLayout()
        grid.setHorizontalSpacing(14)
        for place, chart in enumerate(self.charts):
            grid.addWidget(chart, *divmod(place, 3))
        self._side = QWidget()
        side = QVBoxLayout(self._side)
        side.setContentsMargins(8, 0, 0, 0)
        side.addWidget(self.health)
        side.addWidget(self.controls)
        side.addStretch()
        viewing, saving = QHBoxLayout(), QHBoxLayout()
        viewing.addWidget(theme.label("Willie in the plots"))
        viewing.addWidget(self.warden, 1)
        for kind, export in (("PNG", self.export_png), ("CSV", self.export_csv)):
            saving.addWidget(button := QPushButton(f"Save {kind}…"))
            button.clicked.connect(
                lambda _, kind=kind, export=export: self._ask_and_save(kind, export)
            )
        side.addLayout(viewing)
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

    def _offer_wardens(self) -> None:
        names = (
            list(self.state.latest.running)[:20] if self.state.latest and self.state.status else []
        )
        if names and names != [self.warden.itemText(n) for n in range(self.warden.count())]:
            self.warden.clear()
            self.warden.addItems(names)
            self.warden.setCurrentText(self.state.setting("covertness.warden", ""))

    def _describe_source(self) -> str:
        state, latest = self.state, self.state.latest
        parts = [self._source, f"back end {state.setting('radio.backend', 'unknown')}"]
        parts += [f"cycle {latest.cycle} at {latest.time_s:.1f} s"] if latest else []
        if state.live:
            parts += [f"data {state.age_s:.1f} s old"] if latest else []
            parts += [f"messages missed {state.missed}", f"malformed {state.dropped}"]
            parts += [f"malformed commands {state.status.commands_dropped}"] if state.status else []
        return "  ·  ".join(parts)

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
