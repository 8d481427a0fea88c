"""Colours and pens."""

from typing import Any

from PyQt5.QtCore import Qt
from PyQt5.QtGui import QColor
from PyQt5.QtWidgets import QComboBox, QLabel, QSizePolicy, QWidget

# isort: split
import pyqtgraph as pg  # after PyQt5, or it would look for Qt 6

BACKGROUND, PANEL, LINE = "#10151d", "#1a212c", "#364152"
TEXT, QUIET = "#e8edf4", "#9aa7b8"
BLUE, ORANGE, GREEN, RED, PINK = "#56b4e9", "#f0a030", "#3ccf9b", "#ff7b72", "#cc79a7"
# Each verdict has a sign and a word as well as a colour.
VERDICTS = {
    "covert": ("✔", "#0b6b4a"),
    "exposed": ("✖", "#a8231b"),
    "undecided": ("?", "#2d5186"),
    "holding": ("❚❚", "#7d5a00"),
    "stale": ("■", "#3c4554"),
}


def style_sheet(text_px: int) -> str:
    return f"""
    QWidget {{ background: {BACKGROUND}; color: {TEXT}; font-size: {text_px}px; }}
    QLabel {{ background: transparent; }}
    QLabel#heading {{ color: {QUIET}; font-weight: bold; padding-top: 4px; }}
    QLabel#quiet {{ color: {QUIET}; }}
    QLabel#verdict {{ font-weight: bold; }}
    QLabel#count {{ font-size: {round(1.35 * text_px)}px; font-weight: bold; }}
    QPushButton, QComboBox, QAbstractSpinBox {{
        background: {PANEL}; border: 1px solid {LINE}; border-radius: 3px; padding: 2px 5px;
    }}
    QPushButton {{ padding: 4px 6px; background: #273141; }}
    QPushButton:hover {{ border-color: {BLUE}; }}
    QPushButton:disabled, QComboBox:disabled, QAbstractSpinBox:disabled {{ color: #738092; }}
    QCheckBox::indicator {{ background: {PANEL}; border: 1px solid {QUIET}; border-radius: 3px; }}
    QCheckBox::indicator:checked {{ background: {BLUE}; }}
    QCheckBox::indicator:checked:disabled {{ background: #738092; }}
    QSlider::groove:horizontal {{ height: 6px; background: {LINE}; }}
    QSlider::handle:horizontal {{ width: 14px; margin: -6px 0; background: {BLUE}; }}
    """


def pen(colour: str, width: int = 1, dashed: bool = False) -> Any:
    return pg.mkPen(
        colour, width=width, style=Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine
    )


def wash(colour: str, alpha: int = 80) -> Any:
    tint = QColor(colour)
    tint.setAlpha(alpha)
    return pg.mkBrush(tint)


def label(text: str = "", role: str = "") -> QLabel:
    """Plain text only: what a message says is never read as markup."""
    widget = QLabel(text)
    widget.setTextFormat(Qt.TextFormat.PlainText)
    widget.setObjectName(role)
    return widget


def set_text(widget: QLabel, text: str, alarm: bool) -> None:
    widget.setText(text)
    restyle(widget, f"color: {RED}; font-weight: bold" if alarm else "")


def restyle(widget: QWidget, style: str) -> None:
    if style != widget.styleSheet():  # setting one is slow
        widget.setStyleSheet(style)


def choice() -> QComboBox:
    """A long name in it does not widen the window."""
    widget = QComboBox()
    widget.setSizePolicy(QSizePolicy.Expanding, QSizePolicy.Fixed)
    widget.setSizeAdjustPolicy(QComboBox.AdjustToMinimumContentsLengthWithIcon)
    return widget


def offer(widget: QComboBox, names: list[str]) -> bool:
    """Returns whether they are new to it."""
    if names == [widget.itemText(index) for index in range(widget.count())]:
        return False
    widget.clear()
    widget.addItems(names)
    return True
