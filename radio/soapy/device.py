"""An open SoapySDR device. The watchdog uses this too, so it stays light."""

import ctypes
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import byref, c_char_p, c_size_t
from typing import Any

from radio.addresses import soapy_arguments
from radio.errors import RadioFault, RadioSetupError
from radio.soapy.library import TX, Kwargs, OwnedText, load, text

GAIN_TOLERANCE_DB = 1.0
_PACKAGES = {"lime": "lms7"}  # where Debian's name for a module is not the driver's


class DriverError(Exception):
    """A driver threw an exception, or returned an error."""


class Device:
    """Opening it puts every transmitter at its least gain: a LimeSDR's come up enabled."""

    def __init__(self, uri: str, label: str) -> None:
        self._library, arguments = load(), soapy_arguments(uri)
        self.driver, self.antenna = arguments["driver"], arguments.pop("antenna", None)
        self.is_usrp, self.kind = self.driver == "uhd", arguments.get("type", "")
        self._closing = threading.Lock()
        if len(found := self._find(arguments)) > 1:
            serials = ", ".join(one.get("serial", "none") for one in found)
            raise RadioSetupError(
                f"{label} fits {len(found)} radios, with the serials {serials}; add serial=... to "
                "its uri. Dongles that share a serial need new ones first, from `rtl_eeprom -s`"
            )
        self.found = found[0] if found else {}
        self.handle: int | None = self._library.SoapySDRDevice_make(Kwargs.of(arguments))
        if not self.handle:
            raise self._not_made(label)
        try:
            self.silence()
        except DriverError:
            self.close()
            raise

    def call(self, method: str, *arguments: Any) -> Any:
        if not self.handle:
            raise DriverError("it is closed")
        given = (one.encode() if isinstance(one, str) else one for one in arguments)
        result = getattr(self._library, f"SoapySDRDevice_{method}")(self.handle, *given)
        if self._library.SoapySDRDevice_lastStatus():
            raise DriverError(self._last_error())
        if isinstance(result, OwnedText):
            value = text(ctypes.cast(result, c_char_p).value)
            self._library.SoapySDR_free(result)
            return value
        if isinstance(result, Kwargs):
            pairs = result.to_dict()
            self._library.SoapySDRKwargs_clear(result)
            return pairs
        return result

    def names(self, method: str, direction: int, channel: int) -> list[str]:
        count = c_size_t()
        owned = self.call(method, direction, channel, byref(count))
        names = [text(name) for name in ctypes.cast(owned, ctypes.POINTER(c_char_p))[: count.value]]
        self._library.SoapySDRStrings_clear(byref(owned), count)
        return names

    def gain_range_db(self, direction: int, channel: int) -> tuple[float, float]:
        gains = self.call("getGainRange", direction, channel)
        return gains.minimum, gains.maximum

    def silence(self) -> None:
        """Every transmitter to its least gain. One that refuses does not stop the others."""
        refusal = None
        with self._closing:
            for channel in range(self.call("getNumChannels", TX)):
                try:
                    self._silence(channel)
                except DriverError as error:
                    refusal = refusal or error
        if refusal:
            raise refusal

    def close(self) -> None:
        """Only this stops a LimeSDR's carrier."""
        with self._closing:
            if self.handle:
                self._library.SoapySDRDevice_unmake(self.handle)
            self.handle = None

    def _silence(self, channel: int) -> None:
        least_db, _ = self.gain_range_db(TX, channel)
        self.call("setGain", TX, channel, least_db)
        if "NONE" in self.names("listAntennas", TX, channel):
            self.call("setAntenna", TX, channel, "NONE")
        if (now_db := self.call("getGain", TX, channel)) > least_db + GAIN_TOLERANCE_DB:
            raise DriverError(f"its TX gain reads back as {now_db:g} dB, not {least_db:g}")

    def _find(self, arguments: dict[str, str]) -> list[dict[str, str]]:
        """Opening runs this same finder, and would take the first of several."""
        count = c_size_t()
        results = self._library.SoapySDRDevice_enumerate(Kwargs.of(arguments), byref(count))
        found = [results[n].to_dict() for n in range(count.value)]
        self._library.SoapySDRKwargsList_clear(results, count)
        return found

    def _not_made(self, label: str) -> RadioSetupError:
        if "make() no match" in (reason := self._last_error()):
            package = f"soapysdr-module-{_PACKAGES.get(self.driver, self.driver)}"
            return RadioSetupError(
                f"{label} needs SoapySDR's driver {self.driver}, which is not installed; on Debian "
                f"or Ubuntu, `apt install --no-install-recommends {package}`"
            )
        return RadioSetupError(
            f"cannot reach {label}: {reason}; check its uri, its cable and its power, and that no "
            "other program has it open"
        )

    def _last_error(self) -> str:
        return " ".join(text(self._library.SoapySDRDevice_lastError()).split())


@contextmanager
def talking(label: str, doing: str) -> Iterator[None]:
    try:
        yield
    except DriverError as error:
        raise RadioFault(f"{label} failed while {doing}: {error}") from None
