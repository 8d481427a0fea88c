"""Captures and bursts. Any read or write may move only a part of what it is given."""

import time
from contextlib import suppress
from ctypes import byref, c_int, c_longlong, c_size_t, c_void_p
from typing import Any

import numpy as np

from radio.board import wait_until
from radio.soapy import library as soapy
from radio.soapy.device import Device, DriverError
from radio.soapy.timestamps import Stamp, TimestampCheck

# A device that is this much later than its samples should be is taken to be gone.
PATIENCE_S = 1.0
_POLL_S = 0.1
_DRAINED_SAMPLES = 1 << 16  # at a time
_ARGUMENTS = {
    "lime": {"skipCal": "true"},  # its calibration radiates
    "bladerf": {"meta": "meta"},  # or two channels come with no timestamps
    # The usual buffer is longer than a capture. This many short ones hold half a second.
    "rtlsdr": {"bufflen": "16384", "buffers": "128"},
    # A B210 then drops all of a late burst. An X310 or N310 ignores this, and sends the rest.
    "uhd": {"underflow_policy": "next_burst"},
}


class Stream:
    def __init__(self, device: Device, direction: int, channels: list[int], rate_hz: float) -> None:
        self._device, self._channels = device, len(channels)
        self.timestamps = TimestampCheck(rate_hz)
        numbers = (c_size_t * len(channels))(*channels)
        arguments = soapy.Kwargs.of(_ARGUMENTS.get(device.driver, {}))
        self._handle = device.call(
            "setupStream", direction, "CF32", numbers, len(channels), arguments
        )

    def close(self) -> None:
        """Deactivating a USRP's transmitter does nothing, so only this ends its stream."""
        with suppress(DriverError):
            self._call("deactivateStream", 0, 0)
        with suppress(DriverError):
            self._call("closeStream")

    def activate(self, flags: int = 0, time_ns: int = 0, count: int = 0) -> None:
        if code := self._call("activateStream", flags, time_ns, count):
            raise DriverError(f"its stream did not start (error {code})")

    def _call(self, method: str, *arguments: Any) -> int:
        return int(self._device.call(method, self._handle, *arguments))

    def _from(self, samples: np.ndarray, first: int) -> Any:
        return (c_void_p * self._channels)(*(row[first:].ctypes.data for row in samples))


class Receiving(Stream):
    def read(self, count: int, timed: bool, within_s: float) -> tuple[np.ndarray, str | None]:
        """(channels, count) from an active stream, and any failure. What is missing stays zero."""
        samples, have, stamps = np.zeros((self._channels, count), np.complex64), 0, []
        give_up_s = time.monotonic() + within_s + PATIENCE_S
        while have < count:
            if (left_s := give_up_s - time.monotonic()) <= 0:
                raise DriverError("its samples stopped coming")
            got, time_ns = self._read_into(samples, have, left_s)
            if got in (soapy.OVERFLOW, soapy.CORRUPTION):
                return samples, "overflow"
            if got in (soapy.STREAM_ERROR, soapy.TIME_ERROR) and timed:
                return samples, "overflow" if have else "late capture"
            if got < soapy.TIMEOUT:
                raise DriverError(f"its stream broke (error {got})")
            if got > 0 and time_ns is not None:
                stamps.append(Stamp(have, time_ns))
            have += max(got, 0)
        return samples, "overflow" if self.timestamps.shows_loss(stamps) else None

    def drain(self, end_s: float) -> None:
        """Discards the samples and errors that remain of a capture that was due to end then."""
        discarded = np.empty((self._channels, _DRAINED_SAMPLES), np.complex64)
        wait_until(end_s)
        give_up_s = time.monotonic() + PATIENCE_S
        while self._read_into(discarded, 0, _POLL_S)[0] != soapy.TIMEOUT:
            if time.monotonic() > give_up_s:
                raise DriverError("it keeps sending an earlier capture")

    def _read_into(self, samples: np.ndarray, first: int, wait_s: float) -> tuple[int, int | None]:
        """How many samples came, or an error code, and any timestamp in ns."""
        flags, time_ns = c_int(), c_longlong()
        room = self._from(samples, first), samples.shape[1] - first
        got = self._call("readStream", *room, byref(flags), byref(time_ns), round(1e6 * wait_s))
        return got, time_ns.value if flags.value & soapy.HAS_TIME else None


class Sending(Stream):
    def forget_reports(self) -> None:
        """Each channel acknowledges a burst, and a late one is reported for each packet."""
        give_up_s = time.monotonic() + PATIENCE_S
        while self._report(0)[0] != soapy.TIMEOUT:
            if time.monotonic() > give_up_s:
                raise DriverError("it keeps reporting on an earlier burst")

    def write(self, samples: np.ndarray, time_ns: int, end_s: float) -> str | None:
        """One burst of (channels, samples), due to end at `end_s`. Returns any failure."""
        count, sent = samples.shape[1], 0
        while sent < count:
            if (left_s := end_s + PATIENCE_S - time.monotonic()) <= 0:
                raise DriverError("it stopped taking samples")
            flags = c_int(soapy.END_BURST | soapy.HAS_TIME * (not sent))  # drivers overwrite them
            buffers, wait_us = self._from(samples, sent), round(1e6 * left_s)
            took = self._call("writeStream", buffers, count - sent, byref(flags), time_ns, wait_us)
            if took < soapy.TIMEOUT:
                raise DriverError(f"its stream broke (error {took})")
            sent += max(took, 0)
        return self._outcome(max(end_s, time.monotonic()))

    def _outcome(self, end_s: float) -> str | None:
        """A late burst shows nowhere but here, and may never be acknowledged."""
        failure, acknowledged = None, False
        while True:
            code, flags = self._report(0 if acknowledged else _POLL_S)
            if code == soapy.TIME_ERROR:
                failure = "late burst"
            elif code in (soapy.UNDERFLOW, soapy.CORRUPTION):
                failure = failure or "underflow"
            elif code < soapy.TIMEOUT:
                raise DriverError(f"it cannot report on its bursts (error {code})")
            acknowledged |= code == 0 and bool(flags & soapy.END_BURST)
            overdue_s = time.monotonic() - end_s
            over = code == soapy.TIMEOUT and (acknowledged or (failure and overdue_s > 0))
            if over or overdue_s > PATIENCE_S:
                if not (failure or acknowledged):
                    raise DriverError("it did not acknowledge the burst")
                return failure

    def _report(self, wait_s: float) -> tuple[int, int]:
        flags = c_int()
        details = byref(c_size_t()), byref(flags), byref(c_longlong())
        return self._call("readStreamStatus", *details, round(1e6 * wait_s)), flags.value
