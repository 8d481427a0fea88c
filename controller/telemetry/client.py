"""Steers a running controller from Python."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import zmq

from controller.errors import InputError, RunError
from controller.settings.endpoints import DEFAULT_CONTROL
from controller.telemetry.keys import own_keys, peer_keys
from controller.telemetry.sockets import connect


class Client:
    """Each call returns the controller's status, with the settings that the next cycle will use.

    A refusal raises InputError, and silence raises RunError. `keys` is the folder that
    `covertbeam keys` made, or its `client` part.
    """

    def __init__(
        self,
        endpoint: str = DEFAULT_CONTROL,
        keys: str | Path | None = None,
        timeout_s: float = 3.0,
    ) -> None:
        self._endpoint, self._timeout_s = endpoint, timeout_s
        self._keys = None
        if keys is not None:
            self._keys = (*own_keys(Path(keys), "client"), peer_keys(Path(keys), "client")[0])

    def status(self) -> dict[str, Any]:
        return self._ask("status")

    def set(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """Change settings by their dotted names, all or none."""
        return self._ask("set", settings=dict(settings))

    def data_beam(self, on: bool) -> dict[str, Any]:
        return self._ask("data_beam", on=on)

    def mute(self, on: bool = True) -> dict[str, Any]:
        return self._ask("mute", on=on)

    def stop(self) -> dict[str, Any]:
        return self._ask("stop")

    def _ask(self, command: str, **arguments: Any) -> dict[str, Any]:
        request = json.dumps({"command": command, **arguments}, default=_plain)
        # A socket for each request: one that timed out must never reach a later run.
        with zmq.Context() as context, context.socket(zmq.REQ) as socket:
            socket.linger = 0
            if self._keys:
                socket.curve_publickey, socket.curve_secretkey, socket.curve_serverkey = self._keys
            connect(socket, self._endpoint)
            socket.sndtimeo = socket.rcvtimeo = round(1000 * self._timeout_s)
            try:
                socket.send_string(request)
                reply = socket.recv_json()
            except (zmq.Again, ValueError):
                reply = None
        if not isinstance(reply, dict):
            raise RunError(
                f"no answer from {self._endpoint}; check that a run takes commands there, "
                "and that the keys match if it uses any"
                + ". A stalled radio can also hold up this reply; `covertbeam mute CONFIG` is sure"
                * (command in ("mute", "stop"))
            )
        if not reply.get("ok"):
            raise InputError(str(reply.get("error")))
        return reply


def _plain(value: Any) -> Any:
    return value.item() if hasattr(value, "item") else str(value)
