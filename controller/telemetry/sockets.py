"""Binding and connecting, with a message for each way in which that fails."""

from typing import Any

import zmq

from controller.errors import InputError
from controller.settings.endpoints import DEFAULT_CONTROL, DEFAULT_PUBLISH, check_endpoint


def bind(socket: Any, endpoint: str, setting: str) -> str:
    """Where the socket ended up. A busy default gives way to a free port; a chosen one fails."""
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
