"""The boards, their ranges, and the checks that need no radio."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

from radio.addresses import checked_uri, key_of
from radio.errors import RadioSetupError
from radio.iio.chips import MUTED_GAIN_DB
from radio.settings import ListenerBoard, RadioSettings

TX_GAIN_STEP_DB = 0.25
CARRIER_RANGE_HZ = (70e6, 6e9)
SAMPLE_RATE_RANGE_HZ = (521e3, 61.44e6)
_MAX_BLOCK_BYTES = 16 << 20
Listeners = Mapping[str, ListenerBoard]
NOBODY: Listeners = MappingProxyType({})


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


def tables_of(settings: RadioSettings, listeners: Listeners = NOBODY) -> dict[str, Any]:
    """Every receiver's table, the array's first."""
    return settings.boards | dict(listeners)


def uri_of(settings: RadioSettings, name: str, listeners: Listeners = NOBODY) -> str:
    return checked_uri(name, tables_of(settings, listeners)[name].uri)


def model_of(settings: RadioSettings, name: str, listeners: Listeners = NOBODY) -> Model:
    if (model := tables_of(settings, listeners)[name].model) not in MODELS:
        raise RadioSetupError(
            f"{key_of(name)}.model cannot be {model!r}; choose from {', '.join(MODELS)}"
        )
    return MODELS[model]


def channels_of(settings: RadioSettings, name: str, listeners: Listeners = NOBODY) -> list[int]:
    """The board's receive channels that this receiver uses.

    With no `channel`, they are the first that the receivers before him leave on that board.
    """
    if name == "array":
        return list(range(model_of(settings, name).channels))
    tables = tables_of(settings, listeners)
    table, before = tables[name], list(tables)[1 : list(tables).index(name)]
    first, antennas = table.channel or 0, getattr(table, "antennas", 1)
    if table.channel is None and table.uri:
        sharers = (other for other in before if tables[other].uri == table.uri)
        taken = {c for other in sharers for c in channels_of(settings, other, listeners)}
        while taken.intersection(range(first, first + antennas)):
            first += 1
    return list(range(first, first + antennas))


def names_by_board(settings: RadioSettings, listeners: Listeners = NOBODY) -> list[list[str]]:
    """The receivers of each board, the array's first."""
    boards: dict[str, list[str]] = {}
    for name in tables_of(settings, listeners):
        boards.setdefault(uri_of(settings, name, listeners), []).append(name)
    return list(boards.values())


def check_settings(settings: RadioSettings, listeners: Listeners = NOBODY) -> None:
    tables, boards = tables_of(settings, listeners), names_by_board(settings, listeners)
    _check_range("radio.carrier_hz", settings.carrier_hz, *CARRIER_RANGE_HZ)
    _check_range("radio.sample_rate_hz", settings.sample_rate_hz, *SAMPLE_RATE_RANGE_HZ)
    _check_range("radio.array.tx_gain_db", settings.array.tx_gain_db, MUTED_GAIN_DB, 0)
    if uri_of(settings, "array").startswith("usb:"):
        raise RadioSetupError(
            "radio.array.uri is a usb: address, which only one program can open, so nothing could "
            "mute it after a fault; give its ip: address, which a Pluto also has on USB"
        )
    for name in boards[0][1:]:
        raise RadioSetupError(f"{key_of(name)}.uri is the array's; {name} needs another board")
    gains_db = rx_gain_range_db(settings.carrier_hz)
    for names in boards:
        owners: dict[int, str] = {}
        for name in names:
            key, model = key_of(name), tables[name].model
            _check_range(f"{key}.rx_gain_db", tables[name].rx_gain_db, *gains_db)
            count = model_of(settings, name, listeners).channels
            if model != tables[names[0]].model:
                raise RadioSetupError(
                    f"{key_of(names[0])} and {key} share a uri; give them one model"
                )
            for channel in channels_of(settings, name, listeners):
                if channel >= count:
                    raise RadioSetupError(
                        f"{key}: a {model} has no channel {channel}; every antenna needs its own, "
                        'so use another board, or one with model = "ad9361" (2) or "fmcomms5" (4)'
                    )
                if (owner := owners.setdefault(channel, name)) != name:
                    raise RadioSetupError(
                        f"{key_of(owner)} and {key} share a uri; give them two channels, "
                        f"as both are on channel {channel}"
                    )


def check_capture(settings: RadioSettings, listeners: Listeners, count: int) -> None:
    """The kernel cuts a longer block short, and does not say so."""
    channels = max(
        model_of(settings, n, listeners).channels for n in tables_of(settings, listeners)
    )
    if (size := 4 * channels * count) > _MAX_BLOCK_BYTES:
        raise RadioSetupError(
            f"a capture would take {size / 2**20:.1f} MiB, and a board gives at most 16 MiB at "
            "once; lower waveform.payload_symbols, covertness.samples or radar.dwell_frames"
        )


def _check_range(key: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise RadioSetupError(
            f"{key} = {value:g} is out of the AD9361's range; choose from {low:g} to {high:g}"
        )
