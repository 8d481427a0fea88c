"""Undoes what other software leaves on a board. Each of these outlives the program that set it."""

from collections.abc import Iterator
from typing import Any

from radio.iio import chips


def reset(context: Any) -> list[str]:
    """Returns the names of what it changed. The transmitter must be muted first."""
    changed = []
    for attributes, name, wanted in _defaults(context):
        # Only on a difference: a Pluto locks its ports, and a write can disturb the clocks.
        if name in attributes and attributes[name].value.split()[:1] != wanted.split()[:1]:
            attributes[name].value = wanted
            changed.append(name)
    for chip in chips.transceivers(context):
        chip.attrs["ensm_mode"].value = "fdd"  # control by the pins also reads back as fdd
    return list(dict.fromkeys(changed))


def _defaults(context: Any) -> Iterator[tuple[Any, str, str]]:
    for chip in chips.transceivers(context):
        yield chip.debug_attrs, "bist_tone", "0 0 0 0"
        yield chip.debug_attrs, "bist_prbs", "0"
        yield chip.debug_attrs, "loopback", "0"
        yield chip.find_channel("voltage0", False).attrs, "rf_port_select", "A_BALANCED"
        yield chip.find_channel("voltage0", True).attrs, "rf_port_select", "A"
        yield chip.find_channel("altvoltage0", True).attrs, "powerdown", "0"  # the receiver's LO
        yield chip.attrs, "ensm_mode", "fdd"
        for loop in ("quadrature", "rf_dc_offset", "bb_dc_offset"):
            yield chip.find_channel("voltage0", False).attrs, f"{loop}_tracking_en", "1"
    if gate := context.find_device("iio-axi-tdd-0"):  # it holds back both directions' samples
        yield gate.attrs, "enable", "0"
    # A Pluto's FPGA can divide the rate by 8, behind the back of the chip's own attribute.
    for name, output in (("cf-ad9361-lpc", False), ("cf-ad9361-dds-core-lpc", True)):
        core = context.find_device(name)
        channel = core.find_channel("voltage0", output) if core else None
        if channel and (rates := channel.attrs.get("sampling_frequency_available")):
            yield channel.attrs, "sampling_frequency", max(rates.value.split(), key=int)
