"""A board's devices, channels and attributes, and the XML in which libiio learns of them."""

from dataclasses import dataclass, field
from xml.etree import ElementTree

CHANNELS = {"pluto": 1, "ad9361": 2, "fmcomms5": 4}
ADC, DAC = "iio:device0", "iio:device1"
CHIPS = ("iio:device2", "iio:device3")
_DAC_B, _ADC_B = "iio:device4", "iio:device5"
TDD = "iio:device6"
MANAGED_LO = "adi,tx-lo-powerdown-managed-enable"
_TRACKING = ("quadrature_tracking_en", "rf_dc_offset_tracking_en", "bb_dc_offset_tracking_en")

# libiio validates the description, and complains aloud if there is nothing to validate it by.
_CHILDREN = {
    "context": "(context-attribute|device)*",
    "device": "(channel|attribute|debug-attribute)*",
    "channel": "(scan-element?,attribute*)",
}
_PROPERTIES = {
    "context": "name description",
    "context-attribute": "name value",
    "device": "id name",
    "channel": "id type",
    "scan-element": "index format",
    "attribute": "name filename",
    "debug-attribute": "name",
}


@dataclass
class Device:
    name: str
    # By place: "" for the device itself, "DEBUG", or a channel such as "OUTPUT voltage0".
    values: dict[str, dict[str, str]] = field(default_factory=dict)
    sample_format: str | None = None


def power_on(model: str) -> dict[str, Device]:
    """As a board boots: AGC on, and a transmitter that nobody has muted."""
    channels, split = CHANNELS[model], model == "fmcomms5"
    per_chip = min(channels, 2)
    devices = {
        ADC: _adc("cf-ad9361-A" if split else "cf-ad9361-lpc", channels),
        DAC: _dac("cf-ad9361-dds-core-lpc", per_chip, channels),
        CHIPS[0]: _transceiver("ad9361-phy", per_chip),
    }
    if not split:  # a Pluto's decimator and interpolator, also when it has two channels
        for core, direction in ((ADC, "INPUT"), (DAC, "OUTPUT")):
            rates = {"sampling_frequency": "", "sampling_frequency_available": ""}
            devices[core].values[f"{direction} voltage0"] |= rates
        devices[TDD] = Device("iio-axi-tdd-0", {"": {"enable": "0"}})
    if split:
        devices[CHIPS[1]] = _transceiver("ad9361-phy-B", per_chip)
        devices[_DAC_B] = _dac("cf-ad9361-dds-core-B", per_chip, 0)
        devices[_ADC_B] = _adc("cf-ad9361-B", 0)
    return devices


def tone_generators(devices: dict[str, Device]) -> list[dict[str, str]]:
    """Four to an antenna."""
    cores = [devices[core] for core in (DAC, _DAC_B) if core in devices]
    return [v for core in cores for place, v in core.values.items() if "altvoltage" in place]


def _transceiver(name: str, channels: int) -> Device:
    shared = {"rf_bandwidth": "18000000", "sampling_frequency": "30720000"}
    values = {
        "": {
            "calib_mode": "auto",
            "ensm_mode": "fdd",
            "filter_fir_config": "FIR Rx: 0,0 Tx: 0,0",
            "multichip_sync": "",
            "tx_path_rates": "BBPLL:983040000 DAC:245760000 T2:122880000 T1:61440000 "
            "TF:30720000 TXSAMP:30720000",
        },
        "DEBUG": {"direct_reg_access": "0x0", MANAGED_LO: "1"}
        | dict.fromkeys(("loopback", "bist_tone", "bist_prbs", "multichip_sync"), "0"),
        "INPUT out": {"voltage_filter_fir_en": "0"},
        "OUTPUT altvoltage0": {"frequency": "2400000000", "powerdown": "0"},
        "OUTPUT altvoltage1": {"frequency": "2450000000", "powerdown": "0"},
    }
    for index in range(channels):
        receive = {"hardwaregain": "71.000000 dB", "gain_control_mode": "slow_attack"}
        receive |= dict.fromkeys(_TRACKING, "1")
        values[f"INPUT voltage{index}"] = shared | receive | {"rf_port_select": "A_BALANCED"}
        values[f"OUTPUT voltage{index}"] = shared | {
            "hardwaregain": "-10.000000 dB",
            "rf_port_select": "A",
        }
    return Device(name, values)


def _adc(name: str, channels: int) -> Device:
    values: dict[str, dict[str, str]] = {f"INPUT voltage{rail}": {} for rail in range(2 * channels)}
    return Device(name, values | {"DEBUG": {"direct_reg_access": "0x0"}}, "le:S12/16>>0")


def _dac(name: str, tone_channels: int, channels: int) -> Device:
    values: dict[str, dict[str, str]] = {
        f"OUTPUT voltage{rail}": {} for rail in range(2 * channels)
    }
    for index in range(4 * tone_channels):
        tone = {"raw": "0", "scale": "0.250000", "frequency": "100000", "phase": "0"}
        values[f"OUTPUT altvoltage{index}"] = tone
    return Device(name, values | {"DEBUG": {"direct_reg_access": "0x0"}}, "le:S16/16>>0")


def to_xml(devices: dict[str, Device], identity: dict[str, str]) -> bytes:
    add = ElementTree.SubElement
    context = ElementTree.Element("context", name="xml", description="covertbeam emulator")
    for name, value in identity.items():
        add(context, "context-attribute", name=name, value=value)
    for device_id, device in devices.items():
        parent = add(context, "device", id=device_id, name=device.name)
        for place, values in device.values.items():
            holder, tag = parent, "debug-attribute" if place == "DEBUG" else "attribute"
            if " " in place:
                direction, channel = place.split()
                holder = add(parent, "channel", id=channel, type=direction.lower())
                if device.sample_format and channel.startswith("voltage"):
                    index = channel.removeprefix("voltage")
                    add(holder, "scan-element", index=index, format=device.sample_format)
            for name in values:
                add(holder, tag, name=name)
    rules = "".join(
        f"<!ELEMENT {tag} {_CHILDREN.get(tag, 'EMPTY')}>"
        f"<!ATTLIST {tag} {' '.join(f'{name} CDATA #IMPLIED' for name in names.split())}>"
        for tag, names in _PROPERTIES.items()
    )
    head = f'<?xml version="1.0" encoding="utf-8"?><!DOCTYPE context [{rules}]>'
    return head.encode() + ElementTree.tostring(context)
