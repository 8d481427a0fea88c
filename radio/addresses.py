"""Where a receiver is, and where the settings say so. It imports little: `mute` must start fast."""

import re

from radio.errors import RadioSetupError

# The receivers of [radio], as in radio.protocol, which needs numpy. Any other is a listener.
BENCH = ("array", "bob", "willie")
# Every form names one device. A bare `ip:` or `usb:` would make libiio search.
_URI = re.compile(r"ip:[\w\[][\w.:%\[\]-]*|usb:\d+\.\d+(\.\d+)?|local:|serial:/[!-~]+", re.ASCII)


def key_of(name: str) -> str:
    """The table of settings that describes this receiver."""
    return f"radio.{name}" if name in BENCH else f"listeners.{name}"


def checked_uri(name: str, uri: object) -> str:
    if not uri:
        raise RadioSetupError(
            f"{key_of(name)}.uri is not set, and no radio is ever searched for; "
            "give its address, as ip:HOST"
        )
    if not (isinstance(uri, str) and _URI.fullmatch(uri)):
        raise RadioSetupError(
            f"{key_of(name)}.uri = {uri!r} does not name one radio; write ip:HOST or usb:1.2.5"
        )
    return uri
