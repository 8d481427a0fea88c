"""Binding and connecting, with a message for each way in which that fails."""

import socket as sockets
from contextlib import suppress
from pathlib import Path
from typing import Any

import zmq

from controller.errors import InputError
from controller.settings.endpoints import DEFAULT_CONTROL, DEFAULT_PUBLISH, check_endpoint


def bind(socket: Any, endpoint: str, setting: str) -> str:
    """Where the socket ended up. A busy default gives way to a free port; a chosen one fails."""
    if reason := _why_ipc_is_taken(endpoint):
        raise InputError(f"{setting}: cannot listen on {endpoint}: {reason}")
    try:
        socket.bind(endpoint)
    except zmq.ZMQError as error:
        if error.errno != zmq.EADDRINUSE or endpoint not in (DEFAULT_PUBLISH, DEFAULT_CONTROL):
            reason = zmq.strerror(error.errno or 0)
            raise InputError(f"{setting}: cannot listen on {endpoint}: {reason}") from None
        socket.bind("tcp://127.0.0.1:*")
    return str(socket.getsockopt_string(zmq.LAST_ENDPOINT))


def connect(socket: Any, endpoint: str) -> None:
    try:
        socket.connect(check_endpoint(endpoint))
    except (ValueError, zmq.ZMQError):
        raise InputError(f"{endpoint!r} is not an endpoint such as {DEFAULT_PUBLISH}") from None


def _why_ipc_is_taken(endpoint: str) -> str | None:
    """ZeroMQ deletes whatever lies at an ipc:// path, be it a running run's socket or a file."""
    if not endpoint.startswith("ipc://") or not hasattr(sockets, "AF_UNIX"):
        return None
    path = Path(endpoint.removeprefix("ipc://"))
    with suppress(OSError):  # a dead run's socket refuses, and may be replaced
        if path.exists() and not path.is_socket():
            return "a file is there"
        with sockets.socket(sockets.AF_UNIX) as probe:
            probe.settimeout(1)
            with suppress(BlockingIOError, TimeoutError, PermissionError):  # busy, or another's
                probe.connect(str(path))
            return "another run is using it" if path.exists() else None
    return None
