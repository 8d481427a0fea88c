"""Commands. Settings wait for the next cycle; mute, data off and stop act before the reply."""

import threading
import time
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import Any

from controller.beamforming.designs import DESIGNS, refusal_of_antennas
from controller.detection.theory import CRITERIA
from controller.detection.wardens import WARDENS
from controller.errors import InputError, brief, nearest
from controller.loop.gate import Forbidden
from controller.records.summary import setting_changes
from controller.settings.loading import changed, flattened
from controller.settings.model import Settings
from controller.telemetry.messages import HEARTBEAT_S, LIVE_SETTINGS, Status
from radio.errors import RadioFault

_COMMANDS = ("status", "set", "data_beam", "mute", "stop")
_STOPPED = "the run was stopped"
MUTED = "the transmitter is muted by command"


class CannotSend(InputError):
    """The design is infeasible on this array, whatever the channels."""


@dataclass(frozen=True)
class Commanded:
    settings: Settings
    data_beam: bool = True
    muted: bool = False
    segment: int = 0
    mutes: int = 0  # each voids the estimates, even if it was undone before the loop saw it

    def flat(self) -> dict[str, Any]:
        switches = {"data_beam": self.data_beam, "muted": self.muted}
        return flattened(self.settings.model_dump()) | switches

    def to_status(self) -> Status:
        return Status(
            settings=self.settings.model_dump(),
            choices={
                "design.method": [
                    n for n, d in DESIGNS.items() if d.embeds == self.settings.embeds
                ],
                "design.objective": ["rate", "mi"],
                "covertness.criterion": list(CRITERIA),
                "covertness.warden": list(WARDENS),
            },
            segment=self.segment,
            data_beam=self.data_beam,
            muted=self.muted,
        )


class Steering:
    def __init__(self, settings: Settings, live: Collection[str] = LIVE_SETTINGS) -> None:
        if settings.design.max_power_dbfs is None:
            settings = changed(settings, {"design.max_power_dbfs": settings.design.power_dbfs})
        self.in_force = self._wanted = Commanded(settings)
        self.stop_reason: str | None = None
        self.solving_since_s: float | None = None
        # Set by the loop while it runs. It waits out the frame under way, and mutes if told to.
        self.shut_gate: Callable[[bool], None] | None = None
        self._live, self._lock = live, threading.Lock()
        self._antennas: int | None = None  # once the bench is open

    def fit_to_array(self, antennas: int) -> None:
        self._antennas = antennas
        self._check_antennas(self.in_force.settings)

    def stop(self, reason: str) -> None:
        """Takes no lock, so that a signal handler may call it."""
        self.stop_reason = self.stop_reason or reason

    def stop_from_signal(self, reason: str) -> None:
        """A handler runs in the loop's own thread, so it can also cut a slow design short."""
        self.stop(reason)
        if self.solving_since_s and time.monotonic() - self.solving_since_s > HEARTBEAT_S:
            raise Forbidden("muted", "muted", _STOPPED)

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
                mutes = self._wanted.mutes + (command == "mute" and on)
                self._wanted = replace(self._wanted, **switch, mutes=mutes)
            elif command == "stop":
                self.stop("stopped by command")
            elif command != "status":
                raise InputError(
                    f"unknown command {brief(command)}{nearest(str(command), _COMMANDS)}"
                )
            reply = self._wanted.to_status().model_dump(include={"settings", "data_beam", "muted"})
        silence = command == "stop" or (command == "mute" and reply["muted"])
        shut_gate = self.shut_gate
        if shut_gate and (silence or (command == "data_beam" and not reply["data_beam"])):
            try:
                shut_gate(silence)
            except RadioFault as fault:
                raise InputError(
                    f"no more frames will start, but the array may not be silent: {fault}"
                ) from None
        return reply

    def objection(self, carries_data: bool) -> Forbidden | None:
        """Why a frame that was made under what was in force may not start after all."""
        wanted = self._wanted
        if self.stop_reason:
            return Forbidden("muted", "muted", _STOPPED)
        if wanted.mutes != self.in_force.mutes:
            return Forbidden("muted", "muted", MUTED)
        if carries_data and not wanted.data_beam:
            return Forbidden("holding", "switched_off", "the data beam is switched off")
        return None

    def status(self) -> Status:
        """The settings in force, and the switches as last set, since those act at once."""
        wanted, since_s = self._wanted, self.solving_since_s
        status = replace(self.in_force, data_beam=wanted.data_beam, muted=wanted.muted).to_status()
        status.live = list(self._live)
        methods, settings = status.choices["design.method"], self.in_force.settings
        methods[:] = [m for m in methods if m == settings.design.method or self._takes(m)]
        if since_s is not None and (solving_s := time.monotonic() - since_s) > HEARTBEAT_S:
            status.solving_s = round(solving_s, 1)
        return status

    def take(self) -> tuple[Commanded, dict[str, Any]]:
        """What is commanded for the next cycle, and how they differ from the last."""
        with self._lock:
            if self._wanted is self.in_force:
                return self.in_force, {}
            before = self.in_force.flat()
            changes = {k: v for k, v in self._wanted.flat().items() if v != before[k]}
            segment = self.in_force.segment + bool(setting_changes(changes))
            self.in_force = self._wanted = replace(self._wanted, segment=segment)
            return self.in_force, changes

    def _takes(self, method: str) -> bool:
        try:
            return bool(self._checked({"design.method": method}))
        except InputError:
            return False

    def _check_antennas(self, settings: Settings) -> None:
        terms = settings.design.method, settings.covertness.criterion
        if self._antennas and (
            why := refusal_of_antennas(*terms, self._antennas, settings.listening_antennas)
        ):
            raise CannotSend(why)

    def _checked(self, changes: Any) -> Settings:
        if not isinstance(changes, dict):
            raise InputError("set needs settings: an object of dotted names and values")
        settings = changed(self._wanted.settings, changes)
        for key in flattened(changes):
            if key not in self._live:
                raise InputError(
                    f"{key} cannot change during a run; these can: {', '.join(self._live)}"
                )
        if settings.embeds != self._wanted.settings.embeds:
            raise InputError("design.method cannot change to or from embedded during a run")
        self._check_antennas(settings)
        return settings
