"""The measured channels that some settings name: the one way in for runs, emulators and sweeps."""

from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import numpy as np

from controller.errors import InputError
from controller.files.arrays import reading
from controller.files.remarks import Remarks
from controller.files.traces.loading import load_trace
from controller.files.traces.model import Measured, Receiver, Wanted
from controller.settings.model import Settings
from controller.waveform.layout import MAX_ANTENNAS, OCCUPIED_FRACTION
from sim.channels import Trace
from sim.settings import MAX_ANTENNAS as MAX_DESIGN_ANTENNAS


def trace_for(settings: Settings) -> Trace | None:
    """Its rows are Bob, then each antenna of each name in `settings.listener_antennas`."""
    return _playable(_measured(settings, whole_band=True)) if settings.sim.trace else None


def snapshots_for(settings: Settings) -> np.ndarray:
    """(time, rows, antennas) at the frequency nearest the carrier, for designs with no frame."""
    return _measured(settings, whole_band=False).h[:, :, 0]


def announce_trace(
    *points: Settings, say: Callable[[str], object] = print, whole_band: bool = True
) -> None:
    """Says what was read and logs its warnings, each once however many points of a sweep share it.

    `whole_band=False` goes with `snapshots_for`. A trace that cannot be read is left for its run
    to refuse.
    """
    traced = (each for each in points if each.sim.trace and each.radio.backend == "sim")
    seen, remarks = set(), Remarks()
    for settings in traced:
        with suppress(InputError):
            if (key := (settings.sim.trace, _wanted(settings, whole_band))) not in seen:
                seen.add(key)
                found = _measured(settings, whole_band).remarks
                remarks.notes += found.notes
                remarks.warnings += found.warnings
    remarks.tell(say)


def _measured(settings: Settings, whole_band: bool) -> Measured:
    path, wanted = Path(settings.sim.trace or ""), _wanted(settings, whole_band)
    with reading(path):
        status = path.stat()
    return _cached(path, wanted, (status.st_ino, status.st_size, status.st_mtime_ns))


@lru_cache(maxsize=2)
def _cached(path: Path, wanted: Wanted, version: tuple[int, ...]) -> Measured:
    """`version` only tells a rewritten file from the one that was read."""
    return load_trace(path, wanted)


@lru_cache(maxsize=2)
def _playable(measured: Measured) -> Trace:
    """The same object each time, so that a sweep's draws share its spline."""
    return Trace(measured.h, measured.f_hz)


def _wanted(settings: Settings, whole_band: bool) -> Wanted:
    sim = settings.sim
    return Wanted(
        receivers=_receivers(settings),
        edge_hz=settings.radio.sample_rate_hz * OCCUPIED_FRACTION / 2,
        whole_band=whole_band,
        most_antennas=MAX_ANTENNAS if whole_band else MAX_DESIGN_ANTENNAS,
        axes=sim.trace_axes,
        variable=sim.trace_variable,
        antennas=None if sim.trace_antennas is None else tuple(sim.trace_antennas),
        centre_hz=sim.trace_centre_hz,
        drop_junk=sim.trace_drop_junk,
        spacing_hz=sim.trace_spacing_hz,
        subcarrier=sim.trace_subcarrier,
    )


def _receivers(settings: Settings) -> tuple[Receiver, ...]:
    receivers = [Receiver("Bob", "sim.trace_bob", (settings.sim.trace_bob,))]
    for name, antennas in settings.listener_antennas.items():
        if name == "willie":
            name, key = "Willie", "sim.trace_willie"
            given: int | list[int] | None = settings.sim.trace_willie
        else:
            key, given = f"listeners.{name}.trace_user", settings.listeners[name].trace_user
        if given is None:
            raise InputError(f"{key} is missing: on a trace, say which of its users {name} is")
        users = range(given, given + antennas) if isinstance(given, int) else given
        if len(users) != antennas:
            raise InputError(
                f"{key} names {len(users)} of the trace's users, but it takes one for each of "
                f"{name}'s antennas, and antennas = {antennas}"
            )
        receivers.append(Receiver(name, key, tuple(users)))
    return tuple(receivers)
