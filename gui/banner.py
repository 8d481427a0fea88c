"""The verdict, large enough to read across the room, and the count of exposed cycles."""

from PyQt5.QtCore import Qt
from PyQt5.QtGui import QFont, QFontMetrics
from PyQt5.QtWidgets import QFrame, QHBoxLayout, QSizePolicy

from gui import theme
from gui.state import State
from gui.verdict import verdict_of

_DETAIL_SIZES = (1.35, 1.2, 1.05, 0.92)  # times the window's text
_SHORT_WORD = 10


class Banner(QFrame):
    def __init__(self) -> None:
        super().__init__()
        self.kind = ""
        self._text_px = 12
        self.word, self.detail = theme.label(role="verdict"), theme.label()
        self.count = theme.label(role="count")
        self.count.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.detail.setWordWrap(True)
        self.detail.setSizePolicy(QSizePolicy.Ignored, QSizePolicy.Ignored)
        row = QHBoxLayout(self)
        row.setContentsMargins(20, 4, 16, 4)
        row.setSpacing(22)
        row.addWidget(self.word)
        row.addWidget(self.detail, 1)
        row.addWidget(self.count)

    def set_text_size(self, text_px: int) -> None:
        self._text_px = text_px
        self.setFixedHeight(round(6.2 * text_px))

    def draw(self, state: State) -> None:
        verdict = verdict_of(state)
        sign, colour = theme.VERDICTS[verdict.kind]
        self.kind = verdict.kind
        theme.restyle(self, f"Banner {{ background: {colour}; border-radius: 6px; }}")
        size = 3.6 if len(verdict.title) <= _SHORT_WORD else 2.4
        theme.restyle(self.word, f"font-size: {round(size * self._text_px)}px")
        self.word.setText(f"{sign} {verdict.title}")
        self.detail.setText(verdict.detail[:600])
        exposed = state.latest.cycles_exposed if state.latest else None
        self.count.setVisible(exposed is not None and not state.embeds)
        self.count.setText(f"{exposed or 0:,} cycle{'s' * (exposed != 1)}\nexposed")
        self._fit_detail()

    def _fit_detail(self) -> None:
        """The largest size at which no line breaks, or else the smallest."""
        font, space = QFont(self.detail.font()), self.detail.size()
        for size in _DETAIL_SIZES:
            font.setPixelSize(round(size * self._text_px))
            needed = QFontMetrics(font).size(0, self.detail.text())
            if needed.width() <= space.width() and needed.height() <= space.height():
                break
        theme.restyle(self.detail, f"font-size: {font.pixelSize()}px")
