"""Captures and bursts. Any read or write may move only a part of what it is given."""

import time
from contextlib import suppress
from ctypes import byref, c_int, c_longlong, c_size_t, c_void_p
from typing import Any

import numpy as np

from radio.soapy import library as soapy
from radio.soapy.device import Device, DriverError

# A device that is this much later than its samples should be is taken to be gone.
PATIENCE_S = 1.0
_POLL_S = 0.1
_ARGUMENTS = {
    "lime": {"skipCal": "true"},  # its calibration radiates
    "bladerf": {"meta": "meta"},  # or two channels come with no timestamps
    "rtlsdr": {"bufflen": "16384"},  # the usual buffer is longer than a capture
}


class Stream:
    def __init__(self, device: Device, direction: int, channels: list[int], rate_hz: float) -> None:
        self._device, self._channels, self._rate_hz = device, len(channels), rate_hz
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
        samples, have = np.zeros((self._channels, count), np.complex64), 0
        give_up_s, due_ns = time.monotonic() + within_s + PATIENCE_S, None
        while have < count:
            if (left_s := give_up_s - time.monotonic()) <= 0:
                raise DriverError("its samples stopped coming")
            flags, time_ns = c_int(), c_longlong()
            buffers, stamps = self._from(samples, have), (byref(flags), byref(time_ns))
            got = self._call("readStream", buffers, count - have, *stamps, round(1e6 * left_s))
            if got in (soapy.OVERFLOW, soapy.CORRUPTION):
                return samples, "overflow"
            if got in (soapy.STREAM_ERROR, soapy.TIME_ERROR) and timed:
                return samples, "overflow" if have else "late capture"
            if got < soapy.TIMEOUT:
                raise DriverError(f"its stream broke (error {got})")
            if got > 0 and flags.value & soapy.HAS_TIME:
                # A LimeSDR can skip samples with no error, and only its timestamps show it.
                if due_ns is not None and abs(time_ns.value - due_ns) > 1.5e9 / self._rate_hz:
                    return samples, "overflow"
                due_ns = time_ns.value
            if got > 0:
                have += got
                due_ns = None if due_ns is None else due_ns + round(1e9 * got / self._rate_hz)
        return samples, None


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
