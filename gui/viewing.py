"""Whose figures the plots show. Left alone, it is whoever decides the verdict."""

from typing import NamedTuple

from PyQt5.QtWidgets import QFormLayout, QWidget

from controller.records.names import spoken
from gui import theme
from gui.state import State

_WORST = "the worst"  # no listener's name has a space


class View(NamedTuple):
    listener: str
    warden: str

    @property
    def who(self) -> str:
        return f"{self.warden} {spoken(self.listener)}"


class Viewing(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.warden, self.listener = theme.choice(), theme.choice()
        self._listener_label = theme.label("Listener")
        self._followed: tuple[str, str] | None = None
        form = QFormLayout(self)
        form.setContentsMargins(0, 0, 0, 0)
        form.setVerticalSpacing(0)
        form.addRow("Willie in the plots", self.warden)
        form.addRow(self._listener_label, self.listener)

    def view(self, state: State) -> View:
        latest = state.latest if state.status else None
        listeners = list(state.listeners(latest))
        for widget in (self.listener, self._listener_label):
            widget.setVisible(len(listeners) > 1)
        judge = state.terms(latest).warden
        if latest and latest.running:
            theme.offer(self.listener, [_WORST, *listeners])
            changed = theme.offer(self.warden, list(latest.running)[:20])
            if changed or self._followed != (state.run_id, judge):
                self._followed = state.run_id, judge
                self.warden.setCurrentText(judge)
        warden, listener = self.warden.currentText() or judge, self.listener.currentText()
        return View(listener if listener in listeners else state.worst_listener(warden), warden)
