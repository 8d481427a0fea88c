"""The subscriber: checks each message, counts what is lost, and follows a restart."""

import time
from typing import Any

import zmq
from pydantic import ValidationError

from controller.records.cycle import Cycle
from controller.telemetry.messages import HARD_LIMIT_BYTES, MAX_MESSAGE_BYTES, Envelope, Status
from controller.telemetry.sockets import connect
from gui.state import State

_READ_FOR_S = 0.015  # then the window must get its turn
_REDIAL_S = 5.0


class _Cycle(Envelope, Cycle):
    pass


class _Status(Envelope, Status):
    pass


# The cycle already holds what `willie` says, so of that only the numbering is read.
_TOPICS: dict[bytes, type[Envelope]] = {b"cycle": _Cycle, b"status": _Status, b"willie": Envelope}


class Feed:
    def __init__(self, endpoint: str, state: State) -> None:
        self.endpoint, self._state = endpoint, state
        self._context = zmq.Context()
        self._next_seq: dict[bytes, int] = {}
        self._socket: Any = None
        try:
            self._dial()
        except BaseException:
            self.close()
            raise

    def read(self) -> None:
        until_s = time.monotonic() + _READ_FOR_S
        while time.monotonic() < until_s and self._socket.poll(0):
            self._take(self._socket.recv_multipart())
            self._heard_at_s = time.monotonic()
        # ZeroMQ never reconnects to a peer that it dropped for passing the hard limit.
        if time.monotonic() - self._heard_at_s > _REDIAL_S:
            self._dial()

    def close(self) -> None:
        self._context.destroy(linger=0)

    def _dial(self) -> None:
        if self._socket:
            self._socket.close(linger=0)
        self._socket = self._context.socket(zmq.SUB)
        self._socket.rcvhwm, self._socket.maxmsgsize = 300, HARD_LIMIT_BYTES
        self._socket.subscribe(b"")
        connect(self._socket, self.endpoint)
        self._heard_at_s = time.monotonic()

    def _take(self, parts: list[bytes]) -> None:
        state, topic = self._state, parts[0]
        if topic.startswith(b"warden_"):
            return
        try:
            fits = len(parts) == 2 and topic in _TOPICS and len(parts[1]) <= MAX_MESSAGE_BYTES
            message = _TOPICS[topic].model_validate_json(parts[1]) if fits else None
        except ValidationError:
            message = None
        if message is None:
            state.dropped += 1
            return
        if message.run_id != state.run_id:
            state.start_run(message.run_id)
            self._next_seq.clear()
        state.missed += max(0, message.seq - self._next_seq.get(topic, message.seq))
        self._next_seq[topic] = message.seq + 1
        if isinstance(message, Cycle):
            state.add_cycle(message)
        elif isinstance(message, Status):
            state.add_status(message.model_copy(update={"seq": 0}))
