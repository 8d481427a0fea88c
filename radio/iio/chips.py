"""A board's transceiver chips, on plain libiio. The watchdog uses this too, so it stays light."""

from collections.abc import Iterator
from typing import Any

from radio.iio.library import load

MUTED_GAIN_DB = -89.75
TIMEOUT_S = 1.5


def connect(uri: str) -> Any:
    context = load("iio").Context(uri)
    context.set_timeout(round(1000 * TIMEOUT_S))
    return context


def transceivers(context: Any) -> list[Any]:
    """Chip A, then any chip B."""
    found = (context.find_device(name) for name in ("ad9361-phy", "ad9361-phy-B"))
    return [chip for chip in found if chip is not None]


def chains(context: Any, transmit: bool) -> Iterator[Any]:
    """Each antenna's channel, in order."""
    for chip in transceivers(context):
        for name in ("voltage0", "voltage1"):
            channel = chip.find_channel(name, transmit)
            if channel is not None and "hardwaregain" in channel.attrs:
                yield channel


def read_number(channel: Any, attribute: str) -> float:
    return float(channel.attrs[attribute].value.split()[0])


def set_tx_gain(context: Any, gain_db: float) -> None:
    for channel in chains(context, transmit=True):
        channel.attrs["hardwaregain"].value = f"{gain_db:.2f}"
        if abs((now_db := read_number(channel, "hardwaregain")) - gain_db) > 0.13:
            raise ValueError(f"TX gain reads back as {now_db:g} dB, not {gain_db:g}")


def power_tx_lo(context: Any, on: bool) -> None:
    for chip in transceivers(context):
        chip.find_channel("altvoltage1", True).attrs["powerdown"].value = "0" if on else "1"


def zero_tones(context: Any) -> None:
    """Closing a TX buffer hands the DAC to its tone generators, whatever `disable_dds` did."""
    for device in context.devices:
        if (device.name or "").startswith("cf-ad9361-dds"):
            for channel in device.channels:
                if channel.id.startswith("altvoltage") and "scale" in channel.attrs:
                    channel.attrs["scale"].value = "0"


def silence(context: Any) -> None:
    """Least gain, LO down, no tones. A step that the board refuses does not stop the others."""
    if _try_silence(context):
        # A sleeping chip takes no gain, and a run's write may have crossed ours.
        for chip in transceivers(context):
            if chip.attrs["ensm_mode"].value == "sleep":
                chip.attrs["ensm_mode"].value = "alert"  # awake, with its RF paths off
        if refusal := _try_silence(context):
            raise refusal


def _try_silence(context: Any) -> Exception | None:
    refusal = None
    for step in (
        lambda: set_tx_gain(context, MUTED_GAIN_DB),
        lambda: power_tx_lo(context, on=False),
        lambda: zero_tones(context),
    ):
        try:
            step()
        except (BrokenPipeError, ConnectionError, TimeoutError):
            raise
        except (OSError, ValueError, KeyError) as error:
            refusal = refusal or error.with_traceback(None)
    return refusal
