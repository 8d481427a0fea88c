"""The boards, their ranges, and the checks that need no radio."""

from dataclasses import dataclass

from radio.addresses import key_of
from radio.errors import RadioSetupError
from radio.iio.chips import MUTED_GAIN_DB
from radio.seating import NOBODY, Listeners, channels_of, tables_of, uri_of
from radio.settings import RadioSettings

TX_GAIN_STEP_DB = 0.25
CARRIER_RANGE_HZ = (70e6, 6e9)
SAMPLE_RATE_RANGE_HZ = (521e3, 61.44e6)
_MAX_BLOCK_BYTES = 16 << 20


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


def model_of(settings: RadioSettings, name: str, listeners: Listeners = NOBODY) -> Model:
    if (model := tables_of(settings, listeners)[name].model) not in MODELS:
        raise RadioSetupError(
            f"{key_of(name)}.model cannot be {model!r}; choose from {', '.join(MODELS)}, "
            "or else soapy, with a uri that starts with soapy:"
        )
    return MODELS[model]


def check_board(settings: RadioSettings, names: list[str], listeners: Listeners = NOBODY) -> None:
    """`names` are the receivers on it."""
    tables = tables_of(settings, listeners)
    _check_range("radio.carrier_hz", settings.carrier_hz, *CARRIER_RANGE_HZ)
    _check_range("radio.sample_rate_hz", settings.sample_rate_hz, *SAMPLE_RATE_RANGE_HZ)
    for name in names:
        key, count = key_of(name), model_of(settings, name, listeners).channels
        gains_db = rx_gain_range_db(settings.carrier_hz)
        _check_range(f"{key}.rx_gain_db", tables[name].rx_gain_db, *gains_db)
        if name == "array":
            _check_array(settings)
        elif (last := channels_of(settings, name, listeners)[-1]) >= count:
            raise RadioSetupError(
                f"{key}: a {tables[name].model} has no channel {last}; every antenna needs its "
                'own, so use another board, or one with model = "ad9361" (2) or "fmcomms5" (4)'
            )


def check_capture(settings: RadioSettings, listeners: Listeners, count: int) -> None:
    """The kernel cuts a longer block short, and does not say so."""
    tables = tables_of(settings, listeners).values()
    channels = max((MODELS[t.model].channels for t in tables if t.model in MODELS), default=0)
    if (size := 4 * channels * count) > _MAX_BLOCK_BYTES:
        raise RadioSetupError(
            f"a capture would take {size / 2**20:.1f} MiB, and a board gives at most 16 MiB at "
            "once; lower waveform.payload_symbols, covertness.samples or radar.dwell_frames"
        )


def _check_array(settings: RadioSettings) -> None:
    _check_range("radio.array.tx_gain_db", settings.array.tx_gain_db, MUTED_GAIN_DB, 0)
    if uri_of(settings, "array").startswith("usb:"):
        raise RadioSetupError(
            "radio.array.uri is a usb: address, which only one program can open, so nothing could "
            "mute it after a fault; give its ip: address, which a Pluto also has on USB"
        )


def _check_range(key: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise RadioSetupError(
            f"{key} = {value:g} is out of the AD9361's range; choose from {low:g} to {high:g}"
        )
