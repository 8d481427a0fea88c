"""Where sockets live."""

import ipaddress
import re

DEFAULT_PUBLISH = "tcp://127.0.0.1:5555"
DEFAULT_CONTROL = "tcp://127.0.0.1:5556"
_TCP = re.compile(r"tcp://(?P<host>[\w.*-]+):(?P<port>\d{1,5}|\*)", re.ASCII)


def check_endpoint(endpoint: str) -> str:
    match = _TCP.fullmatch(endpoint)
    if match and (match["port"] == "*" or int(match["port"]) < 65536):
        return endpoint.replace("//localhost:", "//127.0.0.1:")
    if endpoint and not re.fullmatch(r"ipc://[^\0]{1,100}", endpoint):
        raise ValueError(f"is not an endpoint such as {DEFAULT_PUBLISH}")
    return endpoint


def is_local(endpoint: str) -> bool:
    """Whether only this machine can reach it. A name counts as the network."""
    match = _TCP.fullmatch(endpoint)
    try:
        return ipaddress.ip_address(match["host"]).is_loopback if match else True
    except ValueError:
        return False


def beside(publisher: str, advertised: str) -> str:
    """The advertised port on the publisher's host, so that no message can send us elsewhere."""
    here, there = _TCP.fullmatch(publisher), _TCP.fullmatch(advertised)
    if there:
        return f"tcp://{here['host'] if here else '127.0.0.1'}:{there['port']}"
    return advertised if advertised.startswith("ipc://") and is_local(publisher) else ""
