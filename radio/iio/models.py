"""The boards, their ranges, and the checks that need no radio."""

import re
from dataclasses import dataclass

from radio.errors import RadioSetupError
from radio.iio.chips import MUTED_GAIN_DB
from radio.protocol import RECEIVERS
from radio.settings import RadioSettings

TX_GAIN_STEP_DB = 0.25
CARRIER_RANGE_HZ = (70e6, 6e9)
SAMPLE_RATE_RANGE_HZ = (521e3, 61.44e6)
# Every form names one device. A bare `ip:` or `usb:` would make libiio search.
_URI = re.compile(r"ip:[\w\[][\w.:%\[\]-]*|usb:\d+\.\d+(\.\d+)?|local:|serial:/[!-~]+", re.ASCII)


@dataclass(frozen=True)
class Model:
    client_class: str
    channels: int


MODELS = {
    "pluto": Model("Pluto", 1),
    "ad9361": Model("ad9361", 2),
    "fmcomms5": Model("FMComms5", 4),
}


def rx_gain_range_db(carrier_hz: float) -> tuple[int, int]:
    return (-1, 73) if carrier_hz <= 1.3e9 else (-3, 71) if carrier_hz <= 4e9 else (-10, 62)


def uri_of(settings: RadioSettings, name: str) -> str:
    uri: str | None = getattr(settings, name).uri
    if not uri:
        raise RadioSetupError(
            f"radio.{name}.uri is not set, and no radio is ever searched for; "
            "give its address, as ip:HOST"
        )
    if not _URI.fullmatch(uri):
        raise RadioSetupError(
            f"radio.{name}.uri = {uri!r} does not name one radio; write ip:HOST or usb:1.2.5"
        )
    return uri


def model_of(settings: RadioSettings, name: str) -> Model:
    if (model := getattr(settings, name).model) not in MODELS:
        raise RadioSetupError(
            f"radio.{name}.model cannot be {model!r}; choose from {', '.join(MODELS)}"
        )
    return MODELS[model]


def channels_of(settings: RadioSettings, name: str) -> list[int]:
    """The board's receive channels that this receiver uses."""
    board = getattr(settings, name)
    if name == "array":
        return list(range(model_of(settings, name).channels))
    if board.channel is not None:
        return [board.channel]
    shares = name == "willie" and board.uri is not None and board.uri == settings.bob.uri
    return [int(shares and not settings.bob.channel)]


def check_settings(settings: RadioSettings) -> None:
    uris = {name: uri_of(settings, name) for name in RECEIVERS}
    _check_range("radio.carrier_hz", settings.carrier_hz, *CARRIER_RANGE_HZ)
    _check_range("radio.sample_rate_hz", settings.sample_rate_hz, *SAMPLE_RATE_RANGE_HZ)
    _check_range("radio.array.tx_gain_db", settings.array.tx_gain_db, MUTED_GAIN_DB, 0)
    for name in RECEIVERS:
        board = getattr(settings, name)
        gains_db = rx_gain_range_db(settings.carrier_hz)
        _check_range(f"radio.{name}.rx_gain_db", board.rx_gain_db, *gains_db)
        if name != "array" and uris[name] == uris["array"]:
            raise RadioSetupError(f"radio.{name}.uri is the array's; {name} needs another board")
        if (channel := max(channels_of(settings, name))) >= model_of(settings, name).channels:
            raise RadioSetupError(
                f"radio.{name}: a {board.model} has no channel {channel}; use a board each for Bob "
                'and Willie, or one with model = "ad9361"'
            )
    if uris["bob"] == uris["willie"]:
        if settings.bob.model != settings.willie.model:
            raise RadioSetupError("radio.bob and radio.willie share a uri; give them one model")
        if channels_of(settings, "bob") == channels_of(settings, "willie"):
            raise RadioSetupError("radio.bob and radio.willie share a uri; give them two channels")


def _check_range(key: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise RadioSetupError(
            f"{key} = {value:g} is out of the AD9361's range; choose from {low:g} to {high:g}"
        )
