"""A SoapySDR radio as a receiver."""

import time
from contextlib import closing
from ctypes import byref, c_double
from typing import Self

import numpy as np

from radio.addresses import key_of
from radio.board import UNTIL_STOPPED, Board, OnAir
from radio.errors import RadioFault, RadioSetupError
from radio.protocol import PEAK, Capture
from radio.seating import NOBODY, Listeners
from radio.settings import RadioSettings
from radio.soapy import mark_files
from radio.soapy.device import Device, DriverError, talking
from radio.soapy.library import END_BURST, HAS_TIME, RX
from radio.soapy.streams import Receiving
from radio.soapy.timestamps import TimestampCheck
from radio.soapy.tuning import Tuner

_CAPTURE_LEAD_S = 0.02  # for a timed command to reach a USRP
_SETTLING_SAMPLES = 4096  # those with which an untimed stream starts are dropped


class SoapyBoard(Board):
    def __init__(
        self, settings: RadioSettings, names: list[str], listeners: Listeners = NOBODY
    ) -> None:
        super().__init__(settings, names, listeners)
        self._opened: Device | None = None
        self._receiving: Receiving | None = None  # a USRP's, from its tuning until it is dropped
        self._timestamps = TimestampCheck(settings.sample_rate_hz)
        self._full_scale = 0.0

    def identify(self) -> None:
        self.drop()
        self.found_mark = self.read_mark()
        self.refuse_rival(self.found_mark)
        with talking(self.label, "opening"):
            self._opened = device = Device(self.uri, self.label)
            known = device.call("getHardwareInfo") | device.found
            self.identity = {
                "model": "soapy",
                "uri": self.uri,
                "hardware": device.call("getHardwareKey"),
                "serial": known.get("serial") or known.get("mboard_serial", ""),
                "firmware": known.get("fw_version", ""),
            }
            self._seat(device.call("getNumChannels", RX))
            device.call("getNativeStreamFormat", RX, 0, byref(full_scale := c_double()))
            self._full_scale = full_scale.value

    def read_mark(self) -> int | None:
        return mark_files.read_mark(self.uri)

    def write_mark(self, mark: int) -> None:
        mark_files.write_mark(self.uri, mark)

    def release(self) -> None:
        mark_files.release(self.uri, self.own_mark)

    def is_also(self, marked: Self) -> bool:
        """SoapySDR hands a process the same device for every URI that finds it."""
        return self._device.handle == marked._device.handle

    def tune(self, transmits: bool = False) -> None:
        with talking(self.label, "tuning"):
            self._tuner().tune(self._settings, transmits, self._keep_receiving)
            self.rx_gain_range_db = self._device.gain_range_db(RX, self._streamed[0])

    def listen_at(self, carrier_hz: float) -> None:
        with talking(self.label, "tuning"):
            self._tuner().listen_at(carrier_hz)

    def capture(self, count: int, on_air: OnAir = UNTIL_STOPPED) -> dict[str, Capture]:
        with talking(self.label, "capturing"):
            # An RTL-SDR also says that it has a clock, but it cannot start by it.
            read = self._read_timed if self._device.is_usrp else self._read_untimed
            samples, failure = read(count, on_air)
        rails = samples.view(np.float32)
        if self._full_scale > 2:  # so that the last code of an 8-bit converter counts as a clip
            rails *= self._full_scale / (self._full_scale - 1)
        if not np.isfinite(np.clip(rails, -1, PEAK, out=rails)).all():
            raise RadioFault(f"{self.label} gave samples that are not numbers")
        return {
            name: Capture(samples[[self._streamed.index(c) for c in own]], failure=failure)
            for name, own in self.channels.items()
        }

    def silence(self) -> None:
        with talking(self.label, "muting"):
            try:
                self._device.silence()
            except DriverError:  # a device that went away and came back must be opened anew
                self.drop()
                self._reopen_muted()

    def drop(self) -> None:
        if self._receiving:
            self._receiving.close()
        if self._opened:
            self._opened.close()
        self._opened = self._receiving = None

    @property
    def _device(self) -> Device:
        if not self._opened:
            raise DriverError("it is closed")
        return self._opened

    @property
    def _streamed(self) -> list[int]:
        return sorted(self._rx_gains)

    def _seat(self, channels: int) -> None:
        for name, own in self.channels.items():
            if own[-1] >= channels:
                raise RadioSetupError(
                    f"{key_of(name)}: {self.label} has no channel {own[-1]}; every antenna needs "
                    "its own, so use another radio"
                )

    def _read_untimed(self, count: int, on_air: OnAir) -> tuple[np.ndarray, str | None]:
        """On a new stream each time, since an old one can hold samples of the past."""
        air_s = (total := _SETTLING_SAMPLES + count) / self._settings.sample_rate_hz
        with closing(self._new_receiving()) as stream:
            in_time = on_air.wait_for_start(air_s)
            stream.activate()
            samples, failure = stream.read(total, False, air_s)
        return samples[:, -count:].copy(), failure if in_time else "late capture"

    def _read_timed(self, count: int, on_air: OnAir) -> tuple[np.ndarray, str | None]:
        """A USRP refuses an untimed capture of several channels."""
        air_s = count / self._settings.sample_rate_hz
        stream = self._tuned_receiving()
        start_ns, start_s = self._capture_start(on_air)
        stream.activate(HAS_TIME | END_BURST, start_ns, count)
        samples, failure = stream.read(count, True, start_s - time.monotonic() + air_s)
        if failure:
            stream.drain(start_s + air_s)
        return samples, failure if start_s + air_s <= on_air.end_s else "late capture"

    def _capture_start(self, on_air: OnAir) -> tuple[int, float]:
        """By the device's clock, and by this computer's."""
        asked_s = time.monotonic()
        now_ns = self._device.call("getHardwareTime", "")
        start_s = max(on_air.start_s, time.monotonic() + _CAPTURE_LEAD_S)
        return now_ns + round(1e9 * (start_s - asked_s)), start_s

    def _new_receiving(self) -> Receiving:
        stream = Receiving(self._device, RX, self._streamed, self._settings.sample_rate_hz)
        stream.timestamps = self._timestamps  # what it has learnt outlasts each stream
        return stream

    def _keep_receiving(self) -> None:
        """Made later, beside a TX stream, a B210's RX stream would radiate two calibrations."""
        if self._device.is_usrp and not self._receiving:
            self._receiving = self._new_receiving()

    def _tuned_receiving(self) -> Receiving:
        if not self._receiving:
            raise DriverError("it was opened anew, and is not tuned")
        return self._receiving

    def _reopen_muted(self) -> None:
        try:
            self._opened = Device(self.uri, self.label)
        except RadioSetupError as error:
            raise RadioFault(str(error)) from None

    def _tuner(self) -> Tuner:
        return Tuner(self._device, self.label, self._rx_gains)
