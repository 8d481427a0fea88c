"""The panel that sends commands. The controller validates them, and the panel shows its answer."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import (
    QCheckBox,
    QDoubleSpinBox,
    QFormLayout,
    QHBoxLayout,
    QPushButton,
    QSizePolicy,
    QVBoxLayout,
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
    "covertness.criterion": "criterion",
}
_ROBUST = "covertness.robust"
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
        self._reply: Future[Any] | None = None  # to the last command
        self._applying: Future[Any] | None = None  # to the last change of settings
        self._edited: set[str] = set()
        self._shown_run = ""
        column, form = QVBoxLayout(self), QFormLayout()
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(2)
        column.addLayout(form)
        form.setVerticalSpacing(2)
        form.setHorizontalSpacing(8)
        form.addRow(theme.label("Control" if state.live else "Settings", "heading"))
        self.fields: dict[str, Any] = {}
        for key, text in _CHOICES.items():
            self.fields[key] = choice = theme.choice()
            choice.currentTextChanged.connect(partial(self._note_edit, key))
            form.addRow(text, choice)
        self.fields[_ROBUST] = robust = QCheckBox()
        robust.toggled.connect(partial(self._note_edit, _ROBUST))
        form.addRow("robust", robust)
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
        self.answer.setSizePolicy(QSizePolicy.Ignored, QSizePolicy.Ignored)
        self.answer.setAlignment(Qt.AlignmentFlag.AlignTop)
        if state.live:
            row = QHBoxLayout()
            row.setSpacing(4)
            for button in (self.data_beam, self.mute, self.stop):
                row.addWidget(button)
            form.addRow(self.apply)
            form.addRow(row)
        column.addWidget(self.answer, 1)  # it takes what space is left, and never makes any

    def draw(self) -> None:
        state, status = self._state, self._state.status
        # A run that has gone quiet may still be on the air, so the buttons stay.
        self.setEnabled(state.live and not state.has_ended and bool(self._endpoint()))
        if state.run_id != self._shown_run:
            self._shown_run = state.run_id
            self._edited.clear()
        if self._reply and self._reply.done():
            self._show_reply(self._reply)
        if self._applying and self._applying.done():
            self._applying = None
            self._edited.clear()  # the fields go back to showing what is in force
        self.apply.setEnabled(bool(self._edited) and state.is_connected and not self._applying)
        data_beam, muted = self._switches()
        self.data_beam.setText("Data off" if data_beam else "Data on")
        self.mute.setText("Unmute" if muted else "Mute")
        for key, field in self.fields.items():
            # A message's promise is fixed before its first frame.
            field.setEnabled(state.is_connected and bool(status and key in status.live))
            if not field.isEnabled():
                self._edited.discard(key)
            if status and key not in self._edited and not (key in _NUMBERS and field.hasFocus()):
                field.blockSignals(True)
                self._show_setting(key, field, status.choices)
                field.blockSignals(False)
        self.fields[_ROBUST].setText("yes" if self.fields[_ROBUST].isChecked() else "no")

    def _show_setting(self, key: str, field: Any, choices: dict[str, list[str]]) -> None:
        if key in _CHOICES:
            now = self._state.setting(key, "")
            theme.offer(field, [name[:100] for name in choices.get(key, [now])[:50]])
            if field.currentText() != now:
                field.setCurrentText(now)
        elif key == _ROBUST:
            field.setChecked(self._state.setting(key, True))
        elif field.value() != (value := self._state.setting(key, 0.0)):
            field.setValue(value)

    def _switches(self) -> tuple[bool, bool]:
        status = self._state.status
        return (status.data_beam, status.muted) if status else (True, False)

    def _endpoint(self) -> str:
        return beside(self._publisher, self._state.status.control) if self._state.status else ""

    def _note_edit(self, key: str, value: Any) -> None:
        self._edited.add(key)

    def _apply(self) -> None:
        changes = {key: self._value(key) for key in sorted(self._edited)}
        for key in changes:
            self.fields[key].clearFocus()
        if changes and not self._applying:
            self._send(Client.set, changes)
            self._applying = self._reply

    def _value(self, key: str) -> Any:
        field = self.fields[key]
        if key in _NUMBERS:
            return field.value() if field.decimals() else round(field.value())
        return field.currentText() if key in _CHOICES else field.isChecked()

    def _send(self, command: Callable[..., Any], *arguments: Any) -> None:
        """Each from a thread of its own: none waits behind another, and nor does the window."""
        endpoint, sender = self._endpoint(), ThreadPoolExecutor(1)
        self.answer.setText("Sending…")
        self._reply = sender.submit(lambda: command(Client(endpoint, self._keys), *arguments))
        sender.shutdown(wait=False)

    def _show_reply(self, reply: Future[Any]) -> None:
        self._reply = None
        try:
            reply.result()
        except (InputError, RunError) as error:
            self.answer.setText(
                f"{'Refused' if isinstance(error, InputError) else 'Failed'}: {error}"[:220]
            )
        else:
            self.answer.setText("Accepted.")
