"""The panel that sends commands. The controller validates them, and the panel shows its answer."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from PyQt5.QtWidgets import (
    QComboBox,
    QDoubleSpinBox,
    QFormLayout,
    QHBoxLayout,
    QPushButton,
    QSizePolicy,
    QWidget,
)

from controller.errors import InputError, RunError
from controller.settings.endpoints import beside
from controller.telemetry.client import Client
from gui import theme
from gui.state import State

_CHOICES = {
    "design.method": "method",
    "design.objective": "objective",
    "covertness.warden": "against",
}
# label, lowest, highest, step, decimals
_NUMBERS = {
    "covertness.epsilon": ("ε", 0, 1, 0.01, 4),
    "covertness.samples": ("samples n", 1, 65536, 64, 0),
    "design.min_mi_bits": ("MI floor, bits", 0, 100, 0.25, 2),
    "design.min_rate_bits": ("rate floor, bits", 0, 100, 0.25, 2),
    "design.power_dbfs": ("power, dBFS", -60, 0, 1, 1),
}


class Controls(QWidget):
    def __init__(self, state: State, publisher: str, keys: Path | None) -> None:
        super().__init__()
        self._state, self._publisher, self._keys = state, publisher, keys
        # One at a time, off the window's thread: an unanswered command must not freeze it.
        self._sender = ThreadPoolExecutor(1)
        self._reply: Future[Any] | None = None
        self._edited: set[str] = set()
        self._shown_run = ""
        form = QFormLayout(self)
        form.setContentsMargins(0, 0, 0, 0)
        form.setVerticalSpacing(4)
        form.addRow(theme.label("Control" if state.live else "Settings", "heading"))
        self.fields: dict[str, Any] = {}
        for key, text in _CHOICES.items():
            self.fields[key] = choice = QComboBox()
            choice.currentTextChanged.connect(partial(self._note_edit, key))
            form.addRow(text, choice)
        for key, (text, low, high, step, decimals) in _NUMBERS.items():
            self.fields[key] = number = QDoubleSpinBox()
            number.setDecimals(decimals)
            number.setRange(low, high)
            number.setSingleStep(step)
            number.setButtonSymbols(QDoubleSpinBox.NoButtons)
            number.valueChanged.connect(partial(self._note_edit, key))
            number.lineEdit().returnPressed.connect(self._apply)  # type: ignore[union-attr]
            form.addRow(text, number)
        self.apply, self.data_beam, self.mute, self.stop = (QPushButton() for _ in range(4))
        self.apply.setText("Apply changes")
        self.stop.setText("Stop")
        self.apply.clicked.connect(self._apply)
        self.data_beam.clicked.connect(
            lambda: self._send(Client.data_beam, not self._switches()[0])
        )
        self.mute.clicked.connect(lambda: self._send(Client.mute, not self._switches()[1]))
        self.stop.clicked.connect(lambda: self._send(Client.stop))
        self.answer = theme.label(role="quiet")
        self.answer.setWordWrap(True)
        self.answer.setSizePolicy(QSizePolicy.Ignored, QSizePolicy.Minimum)
        if state.live:
            row = QHBoxLayout()
            row.setSpacing(4)
            for button in (self.data_beam, self.mute, self.stop):
                row.addWidget(button)
            for item in (self.apply, row, self.answer):
                form.addRow(item)

    def draw(self) -> None:
        state, status = self._state, self._state.status
        self.setEnabled(state.is_connected and bool(self._endpoint()))
        if state.run_id != self._shown_run:
            self._shown_run = state.run_id
            self._edited.clear()
        if self._reply and self._reply.done():
            self._show_reply(self._reply)
        self.apply.setEnabled(bool(self._edited))
        data_beam, muted = self._switches()
        self.data_beam.setText("Data off" if data_beam else "Data on")
        self.mute.setText("Unmute" if muted else "Mute")
        for key, field in self.fields.items():
            if status is None or key in self._edited or (key in _NUMBERS and field.hasFocus()):
                continue
            field.blockSignals(True)
            if key in _CHOICES:
                now = state.setting(key, "")
                names = [name[:20] for name in status.choices.get(key, [now])[:50]]
                if names != [field.itemText(index) for index in range(field.count())]:
                    field.clear()
                    field.addItems(names)
                if field.currentText() != now:
                    field.setCurrentText(now)
            elif field.value() != (value := state.setting(key, 0.0)):
                field.setValue(value)
            field.blockSignals(False)

    def shut_down(self) -> None:
        self._sender.shutdown(wait=False, cancel_futures=True)

    def _switches(self) -> tuple[bool, bool]:
        status = self._state.status
        return (status.data_beam, status.muted) if status else (True, False)

    def _endpoint(self) -> str:
        return beside(self._publisher, self._state.status.control) if self._state.status else ""

    def _note_edit(self, key: str, value: Any) -> None:
        self._edited.add(key)

    def _apply(self) -> None:
        changes = {}
        for key in self._edited:
            field = self.fields[key]
            value = field.currentText() if key in _CHOICES else field.value()
            changes[key] = round(value) if key in _NUMBERS and not field.decimals() else value
            field.clearFocus()
        if changes:
            self._send(Client.set, changes)

    def _send(self, command: Callable[..., Any], *arguments: Any) -> None:
        endpoint = self._endpoint()
        self.answer.setText("Sending…")
        self._reply = self._sender.submit(lambda: command(Client(endpoint, self._keys), *arguments))

    def _show_reply(self, reply: Future[Any]) -> None:
        self._reply = None
        self._edited.clear()  # the fields go back to showing what is in force
        try:
            reply.result()
        except (InputError, RunError) as error:
            self.answer.setText(
                f"{'Refused' if isinstance(error, InputError) else 'Failed'}: {error}"[:220]
            )
        else:
            self.answer.setText("Accepted.")
