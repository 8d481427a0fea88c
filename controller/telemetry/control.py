"""The request-reply socket that takes commands."""

import json
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import zmq
from zmq.auth.thread import ThreadAuthenticator

from controller.errors import InputError
from controller.settings.endpoints import is_local
from controller.telemetry.keys import own_keys, peer_keys
from controller.telemetry.messages import HARD_LIMIT_BYTES, MAX_COMMAND_BYTES, WIRE_VERSION
from controller.telemetry.sockets import bind

Obey = Callable[[dict[str, Any]], dict[str, Any]]


class _Trusted:
    def __init__(self, keys: list[bytes]) -> None:
        self._keys = keys

    def callback(self, domain: str, key: bytes) -> bool:
        return key in self._keys


class ControlServer:
    """Answers from its own thread. `obey` raises InputError to refuse a command."""

    def __init__(self, endpoint: str, keys: str | None, obey: Obey) -> None:
        if not (keys or is_local(endpoint)):
            raise InputError(
                f"telemetry.control = {endpoint} reaches beyond this machine, so it needs CURVE "
                "keys; make them with `covertbeam keys DIR`, and set telemetry.keys"
            )
        self.dropped = 0
        self._obey, self._closing = obey, threading.Event()
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.REP)
        self._socket.maxmsgsize = HARD_LIMIT_BYTES
        self._socket.rcvhwm = 4
        self._guard: ThreadAuthenticator | None = None
        self._thread = threading.Thread(target=self._serve, daemon=True)
        try:
            if keys:
                self._demand_keys(Path(keys))
            self.endpoint = bind(self._socket, endpoint, "telemetry.control") if endpoint else ""
        except BaseException:
            self.close()
            raise

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join()
        self._socket.close(linger=200)
        if self._guard:
            self._guard.stop()
        self._context.term()

    def _demand_keys(self, folder: Path) -> None:
        self._socket.curve_publickey, self._socket.curve_secretkey = own_keys(folder, "controller")
        self._socket.curve_server = True
        trusted = _Trusted(peer_keys(folder, "controller"))
        self._guard = ThreadAuthenticator(self._context)
        self._guard.start()
        self._guard.configure_curve_callback("*", trusted)

    def _serve(self) -> None:
        while not self._closing.is_set():
            if self._socket.poll(50):
                try:
                    parts = self._socket.recv_multipart(zmq.NOBLOCK)
                except zmq.Again:  # ZeroMQ itself threw away a message with no envelope
                    self.dropped += 1
                    continue
                self._socket.send_json({"version": WIRE_VERSION} | self._answer(parts))

    def _answer(self, parts: list[bytes]) -> dict[str, Any]:
        try:
            fits = len(parts) == 1 and len(parts[0]) <= MAX_COMMAND_BYTES
            request = json.loads(parts[0]) if fits else None
            return {"ok": True} | self._obey(request) if isinstance(request, dict) else self._drop()
        except InputError as error:
            return {"ok": False, "error": str(error)}
        except (ValueError, RecursionError):
            return self._drop()

    def _drop(self) -> dict[str, Any]:
        self.dropped += 1
        return {
            "ok": False,
            "error": f"a command is one JSON object of at most {MAX_COMMAND_BYTES} bytes",
        }
