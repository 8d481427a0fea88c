"""A board's attributes, with the ranges and habits of the real driver."""

import errno
import math
from collections import Counter
from collections.abc import Callable

from sim.emulator.description import (
    ADC,
    CHANNELS,
    CHIPS,
    DAC,
    MANAGED_LO,
    TDD,
    power_on,
    tone_generators,
)

LEAST_GAIN_DB = -89.75
STATUS_REGISTER = 0x80000088
SCRATCH_REGISTER = 0x80000008
OVERFLOW = 4
_BURST_HZ = 100e6
_CHOICES = {
    "gain_control_mode": ("manual", "slow_attack", "fast_attack", "hybrid"),
    "ensm_mode": ("sleep", "wait", "alert", "fdd", "pinctrl", "pinctrl_fdd_indep"),
    "calib_mode": ("auto", "manual", "manual_tx_quad", "tx_quad"),
    "loopback": ("0", "1", "2"),
    "bist_prbs": ("0", "1", "2"),
}
# The ports that have a connector come first.
_PORTS = {"INPUT": ("A_BALANCED", "B_BALANCED", "C_BALANCED"), "OUTPUT": ("A", "B")}
_FILTERS = ("rf_bandwidth", "voltage_filter_fir_en")
_LAST_SYNC_STEP = "5"


def refusal(code: int) -> OSError:
    return OSError(code, errno.errorcode[code])


class Registers:
    """`relocked(transmit)` is called whenever a synthesiser locks anew."""

    def __init__(
        self,
        model: str,
        report: Callable[[str], None],
        relocked: Callable[[bool], None] = lambda transmit: None,
    ) -> None:
        self.model, self.channels = model, CHANNELS[model]
        self.devices = power_on(model)
        self.status = self.scratch = 0
        self.writes: Counter[str] = Counter()
        self.highest_tx_gain_db = -math.inf  # of those that a client has set
        self.synchronised = False  # whether two chips count their samples together
        self._address = 0
        self._divisors = {ADC: 1, DAC: 1}
        self._calibrated_at_hz = dict.fromkeys(CHIPS, self._lo_hz(CHIPS[0], "OUTPUT"))
        self.bursts_hz: list[float] = []  # where each calibration of a transmitter went out
        self._report, self._relocked = report, relocked

    def read(self, device: str, place: str, name: str) -> str:
        value = self._values(device, place, name)[name]
        if name == "direct_reg_access":
            held = {STATUS_REGISTER: self.status, SCRATCH_REGISTER: self.scratch}
            return hex(held.get(self._address, 0) if device == ADC else 0)
        if name.startswith("sampling_frequency") and device in self._divisors:
            divisors = (1, 8) if name.endswith("available") else (self._divisors[device],)
            return " ".join(str(self._chip_rate_hz(0) // divisor) for divisor in divisors)
        if value == "pinctrl_fdd_indep":  # the attribute shows the chip's state, not who drives it
            return "fdd"
        return f"{value} 21" if value == "manual_tx_quad" else value  # with the last phase found

    def write(self, device: str, place: str, name: str, text: str) -> None:
        values = self._values(device, place, name)
        self.writes[name] += 1
        try:
            value = self._accepted(device, place, name, text.strip())
        except (ValueError, OverflowError):
            raise refusal(errno.EINVAL) from None
        if device in CHIPS:
            self._disturb_clocks(device, place, name, values[name], value)
            if self._calibrates(device, name, values[name], value):
                self._calibrate(device)
            if value == "tx_quad":
                return
        if name in ("sampling_frequency", "rf_bandwidth", "rf_port_select") or "tracking" in name:
            # One a chip, or one a direction.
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
        chip = CHIPS[antenna // 2]
        if self._lo(chip, direction)["powerdown"] != "0":
            return None
        divisor = self._divisors[DAC if direction == "OUTPUT" else ADC]
        return self._lo_hz(chip, direction), self._chip_rate_hz(antenna) / divisor

    def is_connected(self, antenna: int, direction: str) -> bool:
        """Whether the chip's state, port and loopback let this chain reach its antenna."""
        values = self.devices[CHIPS[antenna // 2]].values
        return (
            values[""]["ensm_mode"] == "fdd"
            and not (TDD in self.devices and self.devices[TDD].values[""]["enable"] == "1")
            and values["DEBUG"]["loopback"] == "0"
            and self.chain(antenna, direction)["rf_port_select"] == _PORTS[direction][0]
        )

    def self_test(self, antenna: int, direction: str) -> str | None:
        """`bist_tone` or `bist_prbs`, if one takes the place of this chain's samples."""
        debug = self.devices[CHIPS[antenna // 2]].values["DEBUG"]
        point = "1" if direction == "OUTPUT" else "2"
        return next((test for test in ("bist_tone", "bist_prbs") if debug[test] == point), None)

    def is_calibrated(self, antenna: int) -> bool:
        """Whether the transmitter's quadrature was last calibrated near its LO."""
        chip = CHIPS[antenna // 2]
        return abs(self._lo_hz(chip, "OUTPUT") - self._calibrated_at_hz[chip]) <= _BURST_HZ

    def is_audible(self, antenna: int) -> bool:
        return (
            bool(self.tuning_hz(antenna, "OUTPUT"))
            and self.gain_db(antenna, "OUTPUT") > LEAST_GAIN_DB
        )

    def tone_scales(self) -> list[float]:
        """What each antenna's running tone generators add up to."""
        scales = [float(t["scale"]) * int(t["raw"]) for t in tone_generators(self.devices)]
        return [
            0.5 if self.self_test(antenna, "OUTPUT") else sum(scales[4 * antenna :][:4]) / 2
            for antenna in range(self.channels)
        ]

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

    def _lo(self, chip: str, direction: str) -> dict[str, str]:
        return self.devices[chip].values[f"OUTPUT altvoltage{int(direction == 'OUTPUT')}"]

    def _lo_hz(self, chip: str, direction: str) -> float:
        return float(self._lo(chip, direction)["frequency"])

    def _chip_rate_hz(self, antenna: int) -> int:
        return int(self.chain(antenna, "INPUT")["sampling_frequency"])

    def _disturb_clocks(self, chip: str, place: str, name: str, old: str, new: str) -> None:
        if name == "frequency" or (name, old, new) == ("powerdown", "1", "0"):
            self._relocked(place.endswith("1"))
        elif name == "sampling_frequency":
            self.synchronised = False
            for transmit in (True, False):
                self._relocked(transmit)
        elif (chip, name, new) == (CHIPS[0], "multichip_sync", _LAST_SYNC_STEP):
            self.synchronised = True

    def _calibrates(self, chip: str, name: str, old: str, new: str) -> bool:
        if name == "sampling_frequency" or (name in _FILTERS and new != old):
            return self.devices[chip].values[""]["calib_mode"] != "manual_tx_quad"
        return (name, new) == ("calib_mode", "tx_quad")

    def _calibrate(self, chip: str) -> None:
        """It has its own attenuator, and a driver that manages the TX LO powers it up meanwhile."""
        values = self.devices[chip].values
        if self._lo(chip, "OUTPUT")["powerdown"] == "1" and values["DEBUG"][MANAGED_LO] == "0":
            values[""]["ensm_mode"] = "alert"
            raise refusal(errno.EFAULT)
        self._calibrated_at_hz[chip] = self._lo_hz(chip, "OUTPUT")
        self.bursts_hz.append(self._calibrated_at_hz[chip])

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
            elif value and (device, self._address) == (ADC, SCRATCH_REGISTER):
                self.scratch = value[0]
        elif name in ("hardwaregain", "sampling_frequency", "calib_mode") and self._is_asleep(
            device
        ):
            raise ValueError(name)
        elif name == "hardwaregain":
            return f"{self._accepted_gain_db(device, place, text):.6f} dB"
        elif name == "frequency" and device in CHIPS:
            return self._accepted_lo(device, place, text)
        elif name in _CHOICES:
            _CHOICES[name].index(text)
        elif name == "rf_port_select":
            _PORTS[place.split()[0]].index(text)
        elif name == "bist_tone":
            point, _frequency, _level, _mask = text.split()
            return point
        elif name == "sampling_frequency" and device in self._divisors:
            rates_hz = [self._chip_rate_hz(0) // divisor for divisor in (1, 8)]
            self._divisors[device] = 8 ** rates_hz.index(int(text))
        elif name == "sampling_frequency":
            return str(int(_within(int(text), 520_833, 61_440_000)))
        elif name == "rf_bandwidth":
            return str(min(max(int(text), 200_000), 56_000_000))
        elif name == "scale":
            return f"{_within(float(text), -1, 1):.6f}"
        elif name in ("powerdown", "raw", "voltage_filter_fir_en"):
            return str(int(_within(int(text), 0, 1)))
        return text

    def _is_asleep(self, device: str) -> bool:
        return device in CHIPS and self.devices[device].values[""]["ensm_mode"] == "sleep"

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
        automatic = self.devices[device].values[""]["calib_mode"] == "auto"
        far = abs(lo_hz - self._calibrated_at_hz[device]) > _BURST_HZ
        if place.endswith("1") and automatic and far:
            self._calibrated_at_hz[device] = lo_hz
            self.bursts_hz.append(lo_hz)
            if self.is_audible(2 * CHIPS.index(device)):
                self._report("radiated a calibration burst")
        return str(lo_hz - 2)


def _within(value: float, low: float, high: float) -> float:
    if not low <= value <= high:
        raise ValueError(value)
    return value
