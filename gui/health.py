"""Each radio's level, offset, sync and interference."""

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QGridLayout, QLabel, QSizePolicy, QWidget

from controller.formatting import figure
from controller.records.cycle import RadioHealth
from gui import theme
from gui.state import State

_RADIOS = {"array": "Array", "bob": "Bob", "willie": "Willie"}
# Each figure's heading beside a row, and above a column. A column has no space for the ADC's.
_FIGURES = (
    ("level, dBFS", "dBFS"),
    ("SNR, dB", "SNR"),
    ("offset, kHz", "kHz"),
    ("sync", "sync"),
    ("ADC", ""),
    ("bursts, %", "hit%"),
    ("tones, dB", "tone"),
)
_BURST_CYCLES = 25


class HealthTable(QWidget):
    """A column for each radio, or with listeners a row for each, as names may be long."""

    def __init__(self) -> None:
        super().__init__()
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setVerticalSpacing(1)
        self._grid.setHorizontalSpacing(7)
        self.cells: dict[str, list[QLabel]] = {}
        self._lay_out(list(_RADIOS))

    @property
    def has_listeners(self) -> bool:
        return len(self.cells) > len(_RADIOS)

    def draw(self, state: State) -> None:
        names = list(dict.fromkeys([*_RADIOS, *state.listeners(state.latest)]))
        if names != list(self.cells):
            self._lay_out(names)
        recent = state.recent(_BURST_CYCLES)
        for name, cells in self.cells.items():
            texts = ["–"] * len(_FIGURES)
            if recent and name in recent[0].radios:
                texts = _describe([c.radios[name] for c in recent if name in c.radios])
                if self.has_listeners and recent[0].radios[name].clipped:
                    texts[0] = "CLIPS"
            for cell, text in zip(cells, texts, strict=True):
                theme.set_text(cell, text, alarm=text.isupper())

    def _lay_out(self, names: list[str]) -> None:
        for old in self.findChildren(QLabel):
            old.setParent(None)
        self.cells = {name: [theme.label() for _ in _FIGURES] for name in names}
        by_row = self.has_listeners
        shown = [index for index, headings in enumerate(_FIGURES) if headings[by_row]]
        headings = [theme.label(_FIGURES[index][by_row], "quiet") for index in shown]
        lines = [[theme.label("Radios", "heading"), *headings]]
        for name, cells in self.cells.items():
            title = theme.label(_RADIOS.get(name, name[:16]), "quiet" if by_row else "heading")
            title.setToolTip(name if name.isidentifier() else "")
            title.setSizePolicy(QSizePolicy.Ignored, QSizePolicy.Preferred)
            lines.append([title, *(cells[index] for index in shown)])
        for radio, line in enumerate(lines):
            for index, cell in enumerate(line):
                row, column = (radio, index) if by_row else (index, radio)
                side = Qt.AlignmentFlag.AlignRight if column else Qt.AlignmentFlag.AlignLeft
                cell.setAlignment(side | Qt.AlignmentFlag.AlignBottom)  # type: ignore[arg-type]
                self._grid.addWidget(cell, row, column)
        for column in range(self._grid.columnCount()):
            self._grid.setColumnStretch(column, column == 0 if by_row else 0 < column <= len(names))


def _describe(recent: list[RadioHealth]) -> list[str]:
    """Of the first, but for the bursts, of which one frame says little. Trouble is in capitals."""
    health = recent[0]
    offset_khz = None if health.offset_hz is None else round(health.offset_hz / 1e3, 1) + 0.0
    hits = [100 * each.hit_share for each in recent if each.hit_share is not None]
    no_tone = "n/a" if health.hit_share is None else "no"
    texts = [
        figure(health.level_dbfs, 0),
        figure(health.snr_db, 0),
        figure(offset_khz, 1),
        "locked" if health.sync == "locked" else health.sync.upper(),
        "CLIPS" if health.clipped else "clean",
        figure(sum(hits) / len(hits) if hits else None, 0),
        no_tone if health.tone_db is None else figure(health.tone_db, 0),
    ]
    return [text[:8] for text in texts]
