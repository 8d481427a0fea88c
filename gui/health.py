"""Each radio's level, offset and sync."""

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QGridLayout, QWidget

from controller.formatting import figure
from controller.records.cycle import RadioHealth
from gui import theme
from gui.state import State

_RADIOS = {"array": "Array", "bob": "Bob", "willie": "Willie"}
_ROWS = ("level, dBFS", "SNR, dB", "offset, kHz", "sync", "ADC")


class HealthTable(QWidget):
    def __init__(self) -> None:
        super().__init__()
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setVerticalSpacing(2)
        self.cells = {name: [theme.label() for _ in _ROWS] for name in _RADIOS}
        for row, text in enumerate(("Radios", *_ROWS)):
            grid.addWidget(theme.label(text, "quiet" if row else "heading"), row, 0)
        for column, (name, title) in enumerate(_RADIOS.items(), 1):
            grid.setColumnStretch(column, 1)
            for row, cell in enumerate((theme.label(title, "heading"), *self.cells[name])):
                cell.setAlignment(Qt.AlignmentFlag.AlignRight)
                grid.addWidget(cell, row, column)

    def draw(self, state: State) -> None:
        radios = state.latest.radios if state.latest else {}
        for name, cells in self.cells.items():
            texts = _describe(radios[name]) if name in radios else ["–"] * len(_ROWS)
            for cell, text in zip(cells, texts, strict=True):
                if cell.text() != text:
                    cell.setText(text)
                    alarm = f"color: {theme.RED}; font-weight: bold" if text.isupper() else ""
                    if alarm != cell.styleSheet():
                        cell.setStyleSheet(alarm)


def _describe(health: RadioHealth) -> list[str]:
    """Trouble is in capitals."""
    offset_khz = None if health.offset_hz is None else round(health.offset_hz / 1e3, 1) + 0.0
    texts = [
        figure(health.level_dbfs, 0),
        figure(health.snr_db, 0),
        figure(offset_khz, 1),
        "locked" if health.sync == "locked" else health.sync.upper(),
        "CLIPS" if health.clipped else "DROPS" if health.overflow else "clean",
    ]
    return [text[:8] for text in texts]
