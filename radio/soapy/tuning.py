"""A device's ports, rate, filters, frequencies and gains.

A setter that a driver lacks does nothing, and UHD clamps what is out of range. Neither says so, so
each setting is read back.
"""

import time
from collections.abc import Callable
from contextlib import suppress
from itertools import product

from radio.errors import RadioSetupError
from radio.settings import RadioSettings
from radio.soapy.device import GAIN_TOLERANCE_DB, Device, DriverError
from radio.soapy.library import RX, TX

_CARRIER_TOLERANCE_HZ = 100
_RATE_KEY = "radio.sample_rate_hz"
_RATE_TOLERANCE = 5e-6
_OCCUPIED_SHARE = 0.82  # of the sample rate, by the frame
_LOCK_S = 1.0
_USRP_PORTS = {TX: "TX/RX", RX: "RX2"}


class Tuner:
    """`gains` has each receive channel's setting and its value."""

    def __init__(self, device: Device, label: str, gains: dict[int, tuple[str, float]]) -> None:
        self._device, self._label, self._gains = device, label, gains

    def tune(
        self,
        settings: RadioSettings,
        transmits: bool,
        make_stream: Callable[[], None] = lambda: None,
    ) -> None:
        """A B210 chooses its master clock by the rates and by a stream's channels, and a new clock
        resets its filters. So any stream is made after the rates, and before the filters.
        """
        rate_hz = settings.sample_rate_hz
        chains = list(product((RX, TX) if transmits else (RX,), self._gains))
        for where in chains:
            self._set_port(*where)
            self._set("SampleRate", where, _RATE_KEY, rate_hz, _RATE_TOLERANCE * rate_hz)
        make_stream()
        for where in chains:
            self._set_filter(*where, rate_hz)
        for channel in self._gains if transmits else ():
            self._set_carrier(TX, channel, settings.carrier_hz)
        self.listen_at(settings.carrier_hz)

    def listen_at(self, carrier_hz: float) -> None:
        for channel, (key, gain_db) in self._gains.items():
            self._set_carrier(RX, channel, carrier_hz)
            self._set_rx_gain(channel, key, gain_db)  # the range depends on the carrier

    def _set_port(self, direction: int, channel: int) -> None:
        device = self._device
        ports = device.names("listAntennas", direction, channel)
        port = device.antenna if direction == RX else None
        if port and port not in ports:
            raise RadioSetupError(
                f"{self._label} has no antenna {port}; choose from {', '.join(ports)}"
            )
        if device.is_usrp and _USRP_PORTS[direction] in ports:
            port = port or _USRP_PORTS[direction]
        if port:
            device.call("setAntenna", direction, channel, port)
            if (now := device.call("getAntenna", direction, channel)) != port:
                raise RadioSetupError(f"{self._label} reads its antenna back as {now}, not {port}")

    def _set_filter(self, direction: int, channel: int, rate_hz: float) -> None:
        device, where = self._device, (direction, channel)
        # An N310 starts at its widest, and any change initialises its daughterboard again.
        if device.kind != "n3xx":
            # A USRP filters digitally too. In the others, a wider filter would fold noise in.
            with suppress(DriverError):
                device.call("setBandwidth", *where, rate_hz * (2 if device.is_usrp else 1))
        if 0 < (now_hz := device.call("getBandwidth", *where)) < _OCCUPIED_SHARE * rate_hz:
            raise RadioSetupError(
                f"{self._label} reads its bandwidth back as {now_hz:g} Hz, which is too narrow; "
                "lower radio.sample_rate_hz"
            )

    def _set_carrier(self, direction: int, channel: int, carrier_hz: float) -> None:
        device, where = self._device, (direction, channel)
        self._set("Frequency", where, "radio.carrier_hz", carrier_hz, _CARRIER_TOLERANCE_HZ, None)
        if "lo_locked" in device.names("listChannelSensors", *where):
            give_up_s = time.monotonic() + _LOCK_S
            while device.call("readChannelSensor", *where, "lo_locked") != "true":
                if time.monotonic() > give_up_s:
                    raise DriverError(f"its LO does not lock at {carrier_hz / 1e6:g} MHz")
                time.sleep(0.01)

    def _set_rx_gain(self, channel: int, key: str, gain_db: float) -> None:
        device = self._device
        # AGC would hide the very change in energy that Willie tests, and may ignore a gain.
        if device.call("hasGainMode", RX, channel):
            device.call("setGainMode", RX, channel, False)
            if device.call("getGainMode", RX, channel):
                raise RadioSetupError(f"{self._label} does not turn its AGC off; use another radio")
        gains = device.call("getGainRange", RX, channel)
        if not gains.minimum <= gain_db <= gains.maximum:
            raise RadioSetupError(
                f"{key} = {gain_db:g} is out of the range of {self._label}; "
                f"choose from {gains.minimum:g} to {gains.maximum:g}"
            )
        self._set("Gain", (RX, channel), key, gain_db, max(GAIN_TOLERANCE_DB, gains.step))

    def _set(
        self, name: str, where: tuple[int, int], key: str, value: float, within: float, *rest: None
    ) -> None:
        try:
            self._device.call(f"set{name}", *where, value, *rest)
        except DriverError as error:
            raise RadioSetupError(f"{self._label} refuses {key} = {value:g}: {error}") from None
        if not abs((now := self._device.call(f"get{name}", *where)) - value) <= within:
            nearest = f", such as {now:.0f}" if key == _RATE_KEY and now > 0 else ""
            raise RadioSetupError(
                f"{self._label} reads {key} back as {now:.10g}, not {value:.10g}; "
                f"choose a value that this radio can take{nearest}"
            )
