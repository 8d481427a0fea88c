"""A USRP as the array. It has no cyclic buffer, so a frame's repeats go as one timed burst."""

import logging
import math
import time
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import NamedTuple

import numpy as np

from radio.addresses import soapy_arguments
from radio.board import UNTIL_STOPPED, ArrayBoard, OnAir, Sent, wait_until
from radio.errors import RadioSetupError
from radio.seating import NOBODY, Listeners
from radio.settings import RadioSettings
from radio.soapy.board import SoapyBoard
from radio.soapy.device import GAIN_TOLERANCE_DB, DriverError, talking
from radio.soapy.library import TX
from radio.soapy.streams import Sending

_BURST_LEAD_S = 0.05  # for the first samples to reach the device
_SETTLE_S = 0.001  # the captures start this far into the burst, and end as far before its end
_KNOWN_KINDS = ("b200", "x300", "n3xx")


class _Burst(NamedTuple):
    start_ns: int  # by the device's clock
    on_air: OnAir
    repeats: int
    failure: Future[str | None]


class UsrpArray(SoapyBoard, ArrayBoard):
    def __init__(self, settings: RadioSettings, listeners: Listeners = NOBODY) -> None:
        super().__init__(settings, ["array"], listeners)
        arguments = soapy_arguments(self.uri)
        if arguments["driver"] != "uhd":
            raise RadioSetupError(
                f"radio.array.uri has driver={arguments['driver']}, but on SoapySDR only a USRP "
                "(driver=uhd) can be the array: it must send and receive at once, start every "
                "channel on the same sample, and report a late burst. Use this radio for Bob or a "
                "listener"
            )
        if settings.array.tx_gain_db == 0:
            raise RadioSetupError(
                "radio.array.tx_gain_db = 0 is full power here, but the least in UHD's own terms, "
                "so it is refused for a USRP; give the dB below its most, such as -40"
            )
        if arguments["type"] not in _KNOWN_KINDS:
            logging.warning("%s is no B210, X310 or N310; it is taken to have two LOs", self.label)
        self._sending: Sending | None = None
        self._frame: np.ndarray | None = None
        self._burst: _Burst | None = None
        self._tx_gains_db: list[float] = []

    def tune(self, transmits: bool = False) -> None:
        super().tune(transmits)
        with talking(self.label, "tuning"):
            self._tx_gains_db = [self._tx_gain_db(c) for c in self._streamed] if transmits else []

    def power_up(self) -> None:
        """Making a B210's TX stream radiates two calibrations, so that waits for its carrier."""
        with talking(self.label, "turning the transmitter on"):
            self._tuned_receiving()
            if not self._sending:
                rate_hz = self._settings.sample_rate_hz
                self._sending = Sending(self._device, TX, self._streamed, rate_hz)
                self._sending.activate()

    def turn_up(self) -> None:
        with talking(self.label, "turning the transmitter on"):
            for channel, gain_db in enumerate(self._tx_gains_db):
                self._device.call("setGain", TX, channel, gain_db)
                now_db = self._device.call("getGain", TX, channel)
                if not gain_db - GAIN_TOLERANCE_DB <= now_db <= gain_db + 0.01:
                    raise DriverError(f"its TX gain reads back as {now_db:g} dB, not {gain_db:g}")

    def turn_down(self) -> None:
        self.silence_now()

    def is_turned_up(self) -> bool:
        with talking(self.label, "reading the TX gain"):
            now_db = self._device.call("getGain", TX, 0)
        return abs(now_db - self._tx_gains_db[0]) <= GAIN_TOLERANCE_DB

    def send(self, samples: np.ndarray) -> None:
        self._frame = samples

    def cover(self, count: int) -> OnAir:
        frame, self._frame = self._frame, None
        if frame is None or not self._sending:
            return UNTIL_STOPPED
        rate_hz, margin_s = self._settings.sample_rate_hz, self._settings.array.burst_margin_s
        repeats = math.ceil((count + (margin_s + 2 * _SETTLE_S) * rate_hz) / frame.shape[1])
        samples = np.tile(frame.astype(np.complex64), repeats)
        with talking(self.label, "sending"):
            self._sending.forget_reports()
            start_ns = self._device.call("getHardwareTime", "") + round(1e9 * _BURST_LEAD_S)
        start_s = time.monotonic() + _BURST_LEAD_S
        on_air = OnAir(start_s + _SETTLE_S, start_s + samples.shape[1] / rate_hz)
        writer = ThreadPoolExecutor(1)
        failure = writer.submit(self._sending.write, samples, start_ns, on_air.end_s)
        writer.shutdown(wait=False)
        self._burst = _Burst(start_ns, on_air, repeats, failure)
        return on_air

    def stop_sending(self) -> Sent:
        """A burst cannot be called back, so this waits for its end."""
        if not (burst := self._burst):
            return Sent()
        with talking(self.label, "sending"):
            failure = burst.failure.result()
        wait_until(burst.on_air.end_s)
        self._burst = None
        return Sent(burst.repeats, failure)

    def silence(self) -> None:
        try:
            super().silence()
        finally:
            self._close_sending()

    def silence_now(self) -> None:
        self._frame = None
        with talking(self.label, "muting"):
            self._device.silence()

    def drop(self) -> None:
        self._close_sending()
        super().drop()

    def _seat(self, channels: int) -> None:
        """All of them, since a B210 cannot send on one while it receives on two."""
        device = self._device
        if (sending := device.call("getNumChannels", TX)) != channels or not channels:
            raise RadioSetupError(
                f"{self.label} has {sending} transmit and {channels} receive channels, and the "
                "array needs as many of each; choose them with tx_subdev= and rx_subdev= in its uri"
            )
        self.channels = {"array": list(range(channels))}
        # A B210 has one LO, an X310 one on each channel, and an N310 one for each pair.
        self.chips = 1 if device.kind == "b200" else min(channels, 2)

    def _capture_start(self, on_air: OnAir) -> tuple[int, float]:
        if not self._burst:
            return super()._capture_start(on_air)
        return self._burst.start_ns + round(1e9 * _SETTLE_S), on_air.start_s

    def _tx_gain_db(self, channel: int) -> float:
        """In UHD's terms, which count up from the least. It is never rounded up."""
        array, gains = self._settings.array, self._device.call("getGainRange", TX, channel)
        below_db, step_db = min(array.tx_gain_db, array.max_tx_gain_db), gains.step or 1.0
        gain_db = gains.maximum + math.floor(below_db / step_db) * step_db
        if gain_db < gains.minimum:
            raise RadioSetupError(
                f"radio.array.tx_gain_db = {below_db:g} is out of the range of {self.label}, whose "
                f"least is {gains.minimum - gains.maximum:g}; raise it, and add an attenuator"
            )
        return float(gain_db)

    def _close_sending(self) -> None:
        if self._burst:  # its writer still uses the stream
            wait([self._burst.failure])
        if self._sending:
            self._sending.close()
        self._sending = self._burst = self._frame = None
