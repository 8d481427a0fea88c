"""The decorators, and what has been registered with them."""

import logging
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np

from controller.assembly.backends import PLUGGED, RADIOS
from controller.beamforming import Problem, design_from
from controller.beamforming.designs import DESIGNS
from controller.beamforming.problem.fields import number
from controller.detection.wardens import WARDENS, Warden
from controller.detectors import battery
from controller.errors import InputError, brief
from controller.plugins.guards import GuardedTestbed, guarded_detector, guarded_observer
from controller.plugins.loading import LOADING, Source

Designer = TypeVar("Designer", bound=Callable[[Problem], Any])
Observer = TypeVar("Observer", bound=Callable[[np.ndarray, np.ndarray], Any])
Maker = TypeVar("Maker", bound=Callable[..., Any])

DESIGN, WARDEN, BACKEND, DETECTOR = "design", "warden", "back end", "detector"
_TABLES: dict[str, dict[str, Any]] = {
    DESIGN: DESIGNS,
    WARDEN: WARDENS,
    BACKEND: PLUGGED,
    DETECTOR: battery.PLUGGED,
}
_BUILT_IN = {
    DESIGN: {*DESIGNS},
    WARDEN: {*WARDENS},
    BACKEND: {"sim", *RADIOS},
    DETECTOR: {*battery.BUILT_IN},
}


@dataclass(frozen=True)
class Plugin:
    kind: str
    name: str
    code: Any  # the user's function or class
    options: dict[str, Any]
    file: Source | None = None  # the one that was run to define it

    @property
    def module_name(self) -> str | None:
        code = self.code.func if isinstance(self.code, partial) else self.code
        return getattr(code, "__module__", None)

    def install(self) -> None:
        entry: Any
        if self.kind == DESIGN:
            entry = design_from(self.code, self.name, **self.options)
        elif self.kind == WARDEN:
            # A stored run finds his figures under this key without him.
            key, observe = f"willie_{self.name}", guarded_observer(self.code, self.name)
            entry = Warden(key, self.options["cover"], observe)
        elif self.kind == DETECTOR:
            entry = guarded_detector(self.code, self.name)
        else:
            entry = partial(GuardedTestbed, self.code, self.name)
        _TABLES[self.kind][self.name], PLUGINS[self.kind, self.name] = entry, self

    def remove(self) -> None:
        _TABLES[self.kind].pop(self.name, None)
        PLUGINS.pop((self.kind, self.name), None)


PLUGINS: dict[tuple[str, str], Plugin] = {}


def design(
    name: str,
    *,
    slow: bool = False,
    takes_error_set: bool = True,
    protects: bool = True,
    takes_listeners: bool = False,
) -> Callable[[Designer], Designer]:
    """Makes a function from a `Problem` to (w_radar, w_comm) the `design.method` of this name.

    Its weights leave only if they pass the certificate. `slow` turns the transmitter down while it
    works. Without `takes_error_set` it is given none, and is certified for the estimate alone.
    Without `protects` the certificate does not demand covertness. With `takes_listeners` it may be
    given `problem.listeners`, and a Willie with several antennas.
    """
    takes = {"takes_error_set": takes_error_set, "takes_listeners": takes_listeners}
    return _decorator(DESIGN, name, slow=slow, protects=protects, **takes)


def warden(name: str, *, cover: float) -> Callable[[Observer], Observer]:
    """Makes a function (received, radar_part) -> tested the `covertness.warden` of this name.

    All three are (symbols, subcarriers). `cover` is the share of the radar beam's power that is
    left in what he tests, from 0 to 1. Designs, the meter and the simulator's truth rest on it.
    """
    return _decorator(WARDEN, name, cover=number(cover, "a warden's cover", 0, 1))


def detector(name: str) -> Callable[[Observer], Observer]:
    """Adds a function (captures, times_s) -> any number to the detectors of every audit.

    It gets one listener's raw captures of one run, as (frames, antennas, samples), and the time of
    each. The audit finds its threshold and its sign.
    """
    return _decorator(DETECTOR, name)


def backend(name: str, *, parallel: bool = False) -> Callable[[Maker], Maker]:
    """Makes a class with the methods of `Testbed` the `radio.backend` of this name.

    It is called with the [radio] settings, and with `listeners` and `seed` if it has arguments of
    those names. `parallel` says that it drives no hardware, so that a sweep may run many at once.
    """
    return _decorator(BACKEND, name, parallel=parallel)


def runs_in_parallel(backend_name: str) -> bool:
    plugin = PLUGINS.get((BACKEND, backend_name))
    return plugin.options["parallel"] if plugin else backend_name == "sim"


def _decorator(kind: str, name: str, **options: Any) -> Callable[[Any], Any]:
    if not isinstance(name, str):
        raise InputError(
            f'a {kind} needs a name, as in @covertbeam.{kind.replace(" ", "")}("mine")'
        )
    # A warden's name becomes part of columns in MATLAB.
    marks = "_" if kind == WARDEN else "_-"
    if not re.fullmatch(f"[A-Za-z][A-Za-z0-9{marks}]{{0,31}}", name):
        raise InputError(
            f"the {kind} {brief(name)} needs a plain name: up to 32 letters, digits and "
            f"{' or '.join(marks)}, starting with a letter"
        )
    if name in _BUILT_IN[kind]:
        raise InputError(f"{name} is a built-in {kind}; give the plug-in another name")

    def register(code: Any) -> Any:
        if not callable(code):
            raise InputError(f"the {kind} {name} must be a function or a class, not {brief(code)}")
        origin = LOADING.get()
        if isinstance(origin, str) and (kind, name) in PLUGINS:
            # Installed packages load late, and must not replace what the user has just defined.
            logging.warning("the %s %s is already defined, so %s's is left out", kind, name, origin)
        else:
            file = origin if isinstance(origin, Source) else None
            Plugin(kind, name, code, options, file).install()
        return code

    return register
