"""Stand between the loop and a user's own code, so that a fault names its plug-in."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from controller.errors import InputError, PluginError, brief
from controller.plugins.loading import described
from controller.settings.model import Settings
from radio.errors import MutedFromOutside, RadioFault, RadioSetupError
from radio.protocol import Bench, Capture

_METHODS = ("open", "transmit", "capture", "pause", "mute", "close")


def guarded_observer(
    observe: Callable[[np.ndarray, np.ndarray], Any], name: str
) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    who = f"the warden plug-in {name}"

    def guarded(received: np.ndarray, radar_part: np.ndarray) -> np.ndarray:
        try:
            # A copy, since the other wardens test the same elements.
            tested = observe(received.copy(), radar_part)
        except (Exception, SystemExit) as error:
            raise PluginError(f"{who} raised {described(error)}") from error
        return _numbers(tested, received.shape, f"{who} returned")

    return guarded


def guarded_detector(
    detect: Callable[[np.ndarray, np.ndarray], Any], name: str
) -> Callable[[np.ndarray, np.ndarray], float]:
    who = f"the detector plug-in {name}"

    def guarded(captures: np.ndarray, times_s: np.ndarray) -> float:
        try:
            # Copies, since the other detectors get the same captures.
            found = detect(captures.copy(), times_s.copy())
        except (Exception, SystemExit) as error:
            raise PluginError(f"{who} raised {described(error)}") from error
        found = (
            found.item()
            if isinstance(found, np.ndarray | np.generic) and found.size == 1
            else found
        )
        if not (isinstance(found, int | float) and abs(found) < 1e300):
            raise PluginError(
                f"{who} returned {' '.join(brief(found).split())}, not one real number"
            )
        return float(found)

    return guarded


class GuardedTestbed:
    """The radio's own errors keep their meaning. Any other fault ends the run."""

    def __init__(self, make: Callable[..., Any], name: str, settings: Settings) -> None:
        self._who = f"the back end plug-in {name}"
        self._witnesses = settings.dispensable
        self._has_willie = bool(settings.radio.willie.antennas)
        self._channels: dict[str, int] = {}
        offered = {"listeners": settings.listeners, "seed": settings.run.seed}
        with self._doing("__init__"):
            wanted = offered.keys() & inspect.signature(make).parameters
            self._inner = make(settings.radio, **{key: offered[key] for key in wanted})
        if missing := [method for method in _METHODS if not hasattr(self._inner, method)]:
            raise InputError(f"{self._who} lacks the methods {', '.join(missing)}")
        if hasattr(self._inner, "silence_now"):
            self.silence_now = partial(self._silence, "silence_now")

    def open(self) -> Bench:
        with self._doing("open"):
            bench = self._inner.open()
        if not (isinstance(bench, Bench) and type(bench.antennas) is int and bench.antennas > 0):
            raise PluginError(f"{self._who} opened as {brief(bench)}, not a Bench with antennas")
        if not self._has_willie:
            bench = replace(bench, listeners=bench.listeners | {"willie": 0})
        self._channels = bench.receivers
        return bench

    def transmit(self, samples: np.ndarray) -> None:
        with self._doing("transmit"):
            self._inner.transmit(samples.copy())

    def capture(self, count: int) -> dict[str, Capture]:
        with self._doing("capture"):
            given = self._inner.capture(count)
        if not isinstance(given, Mapping):
            raise PluginError(f"{self._who} captured {brief(given)}, not a Capture by receiver")
        captures = {}
        for name, channels in self._channels.items():
            if isinstance(one := given.get(name), Capture):
                fault = f"{self._who} captured for {name}"
                samples = _numbers(one.samples, (channels, count), fault)
                captures[name] = Capture(np.ascontiguousarray(samples, np.complex64), one.overflow)
            elif name in given or name not in self._witnesses:
                raise PluginError(f"{self._who} gave no Capture for {name}")
        return captures

    def pause(self) -> None:
        with self._doing("pause"):
            self._inner.pause()

    def mute(self) -> None:
        self._silence("mute")

    def close(self) -> None:
        """Mutes first, so that silence does not rest on the plug-in's `close` alone."""
        try:
            if self._channels:
                self._channels = {}
                self.mute()
        finally:
            with self._doing("close"):
                self._inner.close()

    def _silence(self, method: str) -> None:
        """A command's thread calls this too, and knows only the radio's faults."""
        try:
            with self._doing(method):
                getattr(self._inner, method)()
        except PluginError as fault:
            raise RadioFault(f"{fault}; the array may not be silent") from fault

    @contextmanager
    def _doing(self, method: str) -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            for kind in (MutedFromOutside, RadioFault, RadioSetupError):
                if isinstance(error, kind):
                    raise kind(f"{self._who}: {error}") from error
            raise PluginError(f"{self._who}, in {method}, raised {described(error)}") from error


def _numbers(value: Any, shape: tuple[int, ...], fault: str) -> np.ndarray:
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "iufc":
        raise PluginError(f"{fault} {' '.join(brief(value).split())}, not an array of numbers")
    if value.shape != shape:
        raise PluginError(f"{fault} an array of shape {value.shape}, not {shape}")
    if not np.isfinite(value).all():
        raise PluginError(f"{fault} NaN or infinity")
    return value
