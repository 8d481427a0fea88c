"""A board's attributes, with the ranges and habits of the real driver."""

import errno
import math
from collections import Counter
from collections.abc import Callable

from sim.emulator.description import ADC, CHANNELS, CHIPS, power_on, tone_generators

LEAST_GAIN_DB = -89.75
STATUS_REGISTER = 0x80000088
_BURST_HZ = 100e6


def refusal(code: int) -> OSError:
    return OSError(code, errno.errorcode[code])


class Registers:
    def __init__(self, model: str, report: Callable[[str], None]) -> None:
        self.model, self.channels = model, CHANNELS[model]
        self.devices = power_on(model)
        self.status = 0
        self.writes: Counter[str] = Counter()
        self.highest_tx_gain_db = -math.inf  # of those that a client has set
        self._address = 0
        self._report = report

    def read(self, device: str, place: str, name: str) -> str:
        value = self._values(device, place, name)[name]
        if name == "direct_reg_access":
            return hex(self.status if (device, self._address) == (ADC, STATUS_REGISTER) else 0)
        return value

    def write(self, device: str, place: str, name: str, text: str) -> None:
        values = self._values(device, place, name)
        self.writes[name] += 1
        try:
            value = self._accepted(device, place, name, text.strip())
        except (ValueError, OverflowError):
            raise refusal(errno.EINVAL) from None
        if name in ("sampling_frequency", "rf_bandwidth"):  # one a chip, or one a direction
            for other, shared in self.devices[device].values.items():
                if name in shared and (name == "sampling_frequency" or other[0] == place[0]):
                    shared[name] = value
        elif name == "raw":  # one switch for all of a DAC's tones
            for tone in self.devices[device].values.values():
                tone.update({name: value} if name in tone else {})
        else:
            values[name] = value

    def chain(self, antenna: int, direction: str) -> dict[str, str]:
        return self.devices[CHIPS[antenna // 2]].values[f"{direction} voltage{antenna % 2}"]

    def gain_db(self, antenna: int, direction: str) -> float:
        return float(self.chain(antenna, direction)["hardwaregain"].split()[0])

    def tuning_hz(self, antenna: int, direction: str) -> tuple[float, float] | None:
        """The LO and the sample rate, or None while that LO is down."""
        lo = self.devices[CHIPS[antenna // 2]].values[
            f"OUTPUT altvoltage{int(direction == 'OUTPUT')}"
        ]
        rate_hz = float(self.chain(antenna, direction)["sampling_frequency"])
        return (float(lo["frequency"]), rate_hz) if lo["powerdown"] == "0" else None

    def is_audible(self, antenna: int) -> bool:
        return (
            bool(self.tuning_hz(antenna, "OUTPUT"))
            and self.gain_db(antenna, "OUTPUT") > LEAST_GAIN_DB
        )

    def tone_scales(self) -> list[float]:
        """What each antenna's running tone generators add up to."""
        scales = [float(t["scale"]) * int(t["raw"]) for t in tone_generators(self.devices)]
        return [sum(scales[4 * antenna : 4 * antenna + 4]) / 2 for antenna in range(self.channels)]

    def switch_tones(self, on: bool) -> None:
        for tone in tone_generators(self.devices):
            tone["raw"] = str(int(on))

    @property
    def muted(self) -> bool:
        return not any(float(tone["scale"]) for tone in tone_generators(self.devices)) and all(
            self.gain_db(antenna, "OUTPUT") == LEAST_GAIN_DB
            and not self.tuning_hz(antenna, "OUTPUT")
            for antenna in range(self.channels)
        )

    def _values(self, device: str, place: str, name: str) -> dict[str, str]:
        if device not in self.devices:
            raise refusal(errno.ENODEV)
        if name not in (values := self.devices[device].values.get(place, {})):
            raise refusal(errno.ENOENT)
        return values

    def _accepted(self, device: str, place: str, name: str, text: str) -> str:
        """The value as it will read back. ValueError refuses it."""
        if name == "direct_reg_access":
            self._address, *value = (int(word, 0) for word in text.split())
            if value and (device, self._address) == (ADC, STATUS_REGISTER):
                self.status &= ~value[0]
        elif name == "hardwaregain":
            return f"{self._accepted_gain_db(device, place, text):.6f} dB"
        elif name == "frequency" and device in CHIPS:
            return self._accepted_lo(device, place, text)
        elif name == "gain_control_mode":
            ("manual", "slow_attack", "fast_attack", "hybrid").index(text)
        elif name == "sampling_frequency":
            return str(int(_within(int(text), 520_833, 61_440_000)))
        elif name == "rf_bandwidth":
            return str(min(max(int(text), 200_000), 56_000_000))
        elif name == "scale":
            return f"{_within(float(text), -1, 1):.6f}"
        elif name in ("powerdown", "raw", "voltage_filter_fir_en"):
            return str(int(_within(int(text), 0, 1)))
        return text

    def _accepted_gain_db(self, device: str, place: str, text: str) -> float:
        values = self.devices[device].values
        gain_db = float(text.removesuffix("dB"))
        if place.startswith("OUTPUT"):
            gain_db = round(4 * _within(gain_db, LEAST_GAIN_DB, 0)) / 4
            self.highest_tx_gain_db = max(self.highest_tx_gain_db, gain_db)
            return gain_db
        if values[place]["gain_control_mode"] != "manual":
            return float(values[place]["hardwaregain"].split()[0])
        lo_hz = float(values["OUTPUT altvoltage0"]["frequency"])
        low, high = (-1, 73) if lo_hz <= 1.3e9 else (-3, 71) if lo_hz <= 4e9 else (-10, 62)
        return int(_within(gain_db, low, high))

    def _accepted_lo(self, device: str, place: str, text: str) -> str:
        low, high = (325e6, 3.8e9) if self.model == "pluto" else (70e6, 6e9)
        lo_hz = int(_within(int(text), low, high))
        moved_hz = abs(lo_hz - float(self.devices[device].values[place]["frequency"]))
        first = 2 * CHIPS.index(device)
        if place.endswith("1") and moved_hz > _BURST_HZ and self.is_audible(first):
            self._report("radiated a calibration burst")
        return str(lo_hz - 2)


def _within(value: float, low: float, high: float) -> float:
    if not low <= value <= high:
        raise ValueError(value)
    return value
