"""Where a receiver is, and where the settings say so. It imports little: `mute` must start fast."""

import re

from radio.errors import RadioSetupError

# The receivers of [radio], as in radio.protocol, which needs numpy. Any other is a listener.
BENCH = ("array", "bob", "willie")
# Every form names one device. A bare `ip:` or `usb:` would make libiio search.
_URI = re.compile(r"ip:[\w\[][\w.:%\[\]-]*|usb:\d+\.\d+(\.\d+)?|local:|serial:/[!-~]+", re.ASCII)
_SOAPY = "soapy:"
_PAIR = re.compile(r" *([\w:.-]+) *= *([\w:./%@+-][\w :./%@+-]*?) *", re.ASCII)
_HOST = re.compile(r"[A-Za-z0-9][\w.-]*", re.ASCII)
_BROADCAST = re.compile(r"[\d.]+\.255|(22[4-9]|2[3-5]\d)\.[\d.]+|0[\d.]*")
_USB_USRPS = ("b200", "b100", "usrp1")
# SoapySDR runs a driver's finder whenever it opens a device, and these search the network.
_SEARCHING_DRIVERS = ("remote", "plutosdr", "netsdr", "rfspace", "iris", "afedri", "multi")


def key_of(name: str) -> str:
    """The table of settings that describes this receiver."""
    return f"radio.{name}" if name in BENCH else f"listeners.{name}"


def checked_uri(name: str, uri: object) -> str:
    if not uri:
        raise RadioSetupError(
            f"{key_of(name)}.uri is not set, and no radio is ever searched for; "
            "give its address, as ip:HOST or soapy:driver=NAME,KEY=VALUE"
        )
    if isinstance(uri, str) and is_soapy(uri):
        try:
            soapy_arguments(uri)
        except ValueError as reason:
            raise RadioSetupError(f"{key_of(name)}.uri = {uri!r} {reason}") from None
        return uri
    if not (isinstance(uri, str) and _URI.fullmatch(uri)):
        raise RadioSetupError(
            f"{key_of(name)}.uri = {uri!r} does not name one radio; write ip:HOST, usb:1.2.5 or "
            "soapy:driver=NAME,KEY=VALUE"
        )
    return uri


def is_soapy(uri: str | None) -> bool:
    """Whether SoapySDR drives this radio. libiio drives every other."""
    return bool(uri and uri.startswith(_SOAPY))


def soapy_arguments(uri: str) -> dict[str, str]:
    """ValueError says why SoapySDR must not be given them."""
    pairs = [_PAIR.fullmatch(part) for part in uri.removeprefix(_SOAPY).split(",")]
    arguments = {pair[1]: pair[2] for pair in pairs if pair}
    if len(arguments) != len(pairs) or "driver" not in arguments:
        raise ValueError(
            "does not name one radio; write soapy:driver=NAME,KEY=VALUE, with each key once"
        )
    if (driver := arguments["driver"]) in _SEARCHING_DRIVERS:
        remedy = "give a Pluto as ip:HOST" if driver == "plutosdr" else "plug the radio in here"
        raise ValueError(f"would make the {driver} driver search the network; {remedy}")
    if driver == "uhd":
        _check_usrp(arguments)
    return arguments


def _check_usrp(arguments: dict[str, str]) -> None:
    if not (kind := arguments.get("type")):
        raise ValueError(
            "would make UHD broadcast for every kind of USRP; add type=b200, or else type=x300 or "
            "type=n3xx with addr=HOST"
        )
    if any(re.fullmatch(r".*\D\d+", key) for key in arguments):
        raise ValueError("names several USRPs, and a uri may name only one")
    hosts = [host for key, host in arguments.items() if key.endswith("addr")]
    on_pcie = kind == "x300" and "resource" in arguments
    unaddressed = kind not in _USB_USRPS and "addr" not in arguments and not on_pcie
    if unaddressed or any(_BROADCAST.fullmatch(h) or not _HOST.fullmatch(h) for h in hosts):
        raise ValueError("would make UHD broadcast; give the USRP's own address, as addr=HOST")
