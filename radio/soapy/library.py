"""Loads SoapySDR's C library, or says how to get it. No wheel carries it or its bindings."""

import ctypes
import ctypes.util
from contextlib import suppress
from ctypes import (
    POINTER,
    c_bool,
    c_char_p,
    c_double,
    c_int,
    c_long,
    c_longlong,
    c_size_t,
    c_void_p,
)
from functools import cache
from typing import Any

from radio.errors import RadioSetupError

TX, RX = 0, 1
END_BURST, HAS_TIME = 2, 4
TIMEOUT, STREAM_ERROR, CORRUPTION, OVERFLOW, NOT_SUPPORTED, TIME_ERROR, UNDERFLOW = range(
    -1, -8, -1
)
_ABI = "0.8"
_ONLY_CRITICAL_LOGS = 2
_REMEDY = "on Debian or Ubuntu, `apt install --no-install-recommends libsoapysdr0.8`"


class Kwargs(ctypes.Structure):
    _fields_ = (("size", c_size_t), ("keys", POINTER(c_char_p)), ("values", POINTER(c_char_p)))

    @classmethod
    def of(cls, pairs: dict[str, str]) -> "Kwargs":
        column = c_char_p * len(pairs)
        keys, values = (column(*map(str.encode, texts)) for texts in (pairs, pairs.values()))
        return cls(len(pairs), keys, values)

    def to_dict(self) -> dict[str, str]:
        return {text(self.keys[n]): text(self.values[n]) for n in range(self.size)}


class Range(ctypes.Structure):
    _fields_ = (("minimum", c_double), ("maximum", c_double), ("step", c_double))


# These mark what the caller must free: a string, and a list of them.
class OwnedText(c_void_p):
    pass


class OwnedTexts(c_void_p):
    pass


_CHANNEL = (c_int, c_size_t)
_TRANSFER = (c_void_p, POINTER(c_void_p), c_size_t, POINTER(c_int))
# Each method's result, and then its arguments after the device.
_METHODS: dict[str, tuple[Any, ...]] = {
    "unmake": (c_int,),
    "getHardwareKey": (OwnedText,),
    "getHardwareInfo": (Kwargs,),
    "getNumChannels": (c_size_t, c_int),
    "getNativeStreamFormat": (OwnedText, *_CHANNEL, POINTER(c_double)),
    "listAntennas": (OwnedTexts, *_CHANNEL, POINTER(c_size_t)),
    "setAntenna": (c_int, *_CHANNEL, c_char_p),
    "getAntenna": (OwnedText, *_CHANNEL),
    "hasGainMode": (c_bool, *_CHANNEL),
    "setGainMode": (c_int, *_CHANNEL, c_bool),
    "getGainMode": (c_bool, *_CHANNEL),
    "getGainRange": (Range, *_CHANNEL),
    "setGain": (c_int, *_CHANNEL, c_double),
    "getGain": (c_double, *_CHANNEL),
    "setFrequency": (c_int, *_CHANNEL, c_double, POINTER(Kwargs)),
    "getFrequency": (c_double, *_CHANNEL),
    "setSampleRate": (c_int, *_CHANNEL, c_double),
    "getSampleRate": (c_double, *_CHANNEL),
    "setBandwidth": (c_int, *_CHANNEL, c_double),
    "getBandwidth": (c_double, *_CHANNEL),
    "listChannelSensors": (OwnedTexts, *_CHANNEL, POINTER(c_size_t)),
    "readChannelSensor": (OwnedText, *_CHANNEL, c_char_p),
    "getHardwareTime": (c_longlong, c_char_p),
    "setupStream": (c_void_p, c_int, c_char_p, POINTER(c_size_t), c_size_t, POINTER(Kwargs)),
    "closeStream": (c_int, c_void_p),
    "activateStream": (c_int, c_void_p, c_int, c_longlong, c_size_t),
    "deactivateStream": (c_int, c_void_p, c_int, c_longlong),
    "readStream": (c_int, *_TRANSFER, POINTER(c_longlong), c_long),
    "writeStream": (c_int, *_TRANSFER, c_longlong, c_long),
    "readStreamStatus": (
        c_int,
        c_void_p,
        POINTER(c_size_t),
        POINTER(c_int),
        POINTER(c_longlong),
        c_long,
    ),
}
_FUNCTIONS: dict[str, tuple[Any, ...]] = {
    "SoapySDR_getLibVersion": (c_char_p,),
    "SoapySDR_setLogLevel": (None, c_int),
    "SoapySDR_free": (None, c_void_p),
    "SoapySDRStrings_clear": (None, c_void_p, c_size_t),
    "SoapySDRKwargs_clear": (None, POINTER(Kwargs)),
    "SoapySDRKwargsList_clear": (None, POINTER(Kwargs), c_size_t),
    "SoapySDRDevice_lastStatus": (c_int,),
    "SoapySDRDevice_lastError": (c_char_p,),
    "SoapySDRDevice_enumerate": (POINTER(Kwargs), POINTER(Kwargs), POINTER(c_size_t)),
    "SoapySDRDevice_make": (c_void_p, POINTER(Kwargs)),
} | {f"SoapySDRDevice_{name}": (got, c_void_p, *given) for name, (got, *given) in _METHODS.items()}


@cache
def load() -> ctypes.CDLL:
    library = _open()
    library.SoapySDR_getABIVersion.restype = c_char_p
    if not (abi := text(library.SoapySDR_getABIVersion())).startswith(_ABI):
        raise RadioSetupError(f"a soapy: radio needs SoapySDR {_ABI}, not {abi}; {_REMEDY}")
    for name, (result, *arguments) in _FUNCTIONS.items():
        function = getattr(library, name)
        function.restype, function.argtypes = result, arguments
    library.SoapySDR_setLogLevel(_ONLY_CRITICAL_LOGS)  # every error also comes back to its caller
    return library


def version() -> str:
    return text(load().SoapySDR_getLibVersion())


def text(value: bytes | None) -> str:
    return (value or b"").decode(errors="replace")


def _open() -> ctypes.CDLL:
    with suppress(OSError):
        return ctypes.CDLL(f"libSoapySDR.so.{_ABI}")
    with suppress(OSError):
        if found := ctypes.util.find_library("SoapySDR"):
            return ctypes.CDLL(found)
    raise RadioSetupError(f"a soapy: radio needs the SoapySDR library; {_REMEDY}")
