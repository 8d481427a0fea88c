"""Commands, held until the loop takes them between two cycles."""

import threading
from dataclasses import dataclass, replace
from typing import Any

from controller.beamforming.designs import DESIGNS
from controller.detection.theory import CRITERIA
from controller.detection.wardens import WARDENS
from controller.errors import InputError, brief, nearest
from controller.records.summary import setting_changes
from controller.settings.loading import changed, flattened
from controller.settings.model import Settings
from controller.telemetry.messages import LIVE_SETTINGS, Status

_COMMANDS = ("status", "set", "data_beam", "mute", "stop")


@dataclass(frozen=True)
class Orders:
    settings: Settings
    data_beam: bool = True
    muted: bool = False
    segment: int = 0

    def flat(self) -> dict[str, Any]:
        switches = {"data_beam": self.data_beam, "muted": self.muted}
        return flattened(self.settings.model_dump()) | switches

    def to_status(self) -> Status:
        return Status(
            settings=self.settings.model_dump(),
            choices={
                "design.method": list(DESIGNS),
                "design.objective": ["rate", "mi"],
                "covertness.criterion": list(CRITERIA),
                "covertness.warden": list(WARDENS),
            },
            segment=self.segment,
            data_beam=self.data_beam,
            muted=self.muted,
        )


class Steering:
    def __init__(self, settings: Settings) -> None:
        if settings.design.max_power_dbfs is None:
            settings = changed(settings, {"design.max_power_dbfs": settings.design.power_dbfs})
        self.in_force = self._wanted = Orders(settings)
        self.stop_reason: str | None = None
        self._lock = threading.Lock()

    def stop(self, reason: str) -> None:
        """Takes no lock, so that a signal handler may call it."""
        self.stop_reason = self.stop_reason or reason

    def obey(self, request: dict[str, Any]) -> dict[str, Any]:
        command = request.get("command")
        with self._lock:
            if command == "set":
                self._wanted = replace(
                    self._wanted, settings=self._checked(request.get("settings"))
                )
            elif command in ("data_beam", "mute"):
                if not isinstance(on := request.get("on"), bool):
                    raise InputError(f"{command} needs on: true or false")
                switch: Any = {"muted" if command == "mute" else command: on}
                self._wanted = replace(self._wanted, **switch)
            elif command == "stop":
                self.stop("stopped by command")
            elif command != "status":
                raise InputError(
                    f"unknown command {brief(command)}{nearest(str(command), _COMMANDS)}"
                )
            return self._wanted.to_status().model_dump(include={"settings", "data_beam", "muted"})

    def take(self) -> tuple[Orders, dict[str, Any]]:
        """The orders for the next cycle, and how they differ from the last."""
        with self._lock:
            if self._wanted is self.in_force:
                return self.in_force, {}
            before = self.in_force.flat()
            changes = {k: v for k, v in self._wanted.flat().items() if v != before[k]}
            segment = self.in_force.segment + bool(setting_changes(changes))
            self.in_force = self._wanted = replace(self._wanted, segment=segment)
            return self.in_force, changes

    def _checked(self, changes: Any) -> Settings:
        if not isinstance(changes, dict):
            raise InputError("set needs settings: an object of dotted names and values")
        settings = changed(self._wanted.settings, changes)
        for key in flattened(changes):
            if key not in LIVE_SETTINGS:
                raise InputError(
                    f"{key} cannot change during a run; these can: {', '.join(LIVE_SETTINGS)}"
                )
        return settings
