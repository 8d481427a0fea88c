"""From a file to the channels that the simulator plays."""

from pathlib import Path

import numpy as np

from controller.errors import InputError
from controller.files.arrays import open_arrays, reading
from controller.files.axes import IQ, in_order
from controller.files.catalogue import listed
from controller.files.complex_numbers import mid_scale
from controller.files.containers.stored import check_size
from controller.files.remarks import Remarks, counted
from controller.files.traces.bins import MAX_FREQUENCIES, bins_in_use
from controller.files.traces.describing import describe
from controller.files.traces.finding import (
    FREQUENCY_NAMES,
    TIME_NAMES,
    find_trace,
    trace_axes,
    vector_beside,
)
from controller.files.traces.model import Measured, Wanted

MAX_TRACE_BYTES = 1 << 30


def load_trace(path: Path, wanted: Wanted) -> Measured:
    remarks = Remarks()
    h, f_hz, times_s = _read(path, wanted, remarks)
    if (chosen := wanted.subcarrier) is not None:
        if chosen >= h.shape[2]:
            raise InputError(
                f"sim.trace_subcarrier = {chosen}, but {path} has subcarriers 0 to {h.shape[2] - 1}"
            )
        h = h[:, :, [chosen]]
        remarks.notes.append(f"Took subcarrier {chosen} alone, as a flat channel.")
    _check_filled(path, h, wanted, remarks)
    bins, f_hz = bins_in_use(path, h, f_hz, wanted, remarks)
    h = _without_lost(path, h[:, :, bins], wanted, remarks).astype(complex)
    in_band = np.abs(f_hz) <= max(wanted.edge_hz, np.abs(f_hz).min())
    for receiver, rows in zip(wanted.receivers, wanted.split(h), strict=True):
        if not (peak := np.abs(rows[:, :, in_band]).max()):
            raise InputError(f"{path}: {receiver.name}'s channel is all zero in the frame's band")
        rows /= peak  # first, or the squares could overflow
        rows /= np.sqrt(np.mean(np.abs(rows[:, :, in_band]) ** 2))
    if not wanted.whole_band:
        nearest = np.abs(f_hz).argsort(stable=True)[:1]
        h, f_hz = h[:, :, nearest], f_hz[nearest]
    describe(path, h, wanted, times_s, remarks)
    h.flags.writeable = False  # every run in the process shares it
    return Measured(h, f_hz, remarks)


def _read(
    path: Path, wanted: Wanted, remarks: Remarks
) -> tuple[np.ndarray, np.ndarray | None, np.ndarray | None]:
    """The chosen users and antennas as (time, rows, frequencies, antennas); then f_hz and t."""
    with open_arrays(path, mat_bytes=MAX_TRACE_BYTES) as arrays, reading(path):
        name = find_trace(path, arrays, wanted.variable, remarks)
        array, label = arrays[name], str(path) if name == path.stem else f"{name} in {path}"
        check_size(path, array.size * max(array.dtype.itemsize, 4), MAX_TRACE_BYTES)
        if not array.size:
            raise InputError(f"{label} is empty: its shape is {array.shape}")
        f_hz, times_s = (vector_beside(arrays, name, n) for n in (FREQUENCY_NAMES, TIME_NAMES))
        vectors = {"frequencies": f_hz, "time": times_s}
        lengths = {axis: len(vector) for axis, vector in vectors.items() if vector is not None}
        axes = trace_axes(label, array, wanted.axes, lengths, remarks)
        sizes = dict(zip(axes, array.shape, strict=True))
        antennas = _chosen_antennas(label, sizes, wanted)
        h = in_order(array.whole(), axes, ("time", "users", "frequencies", "antennas"))

    roles = ", ".join(f"{r.name} is {'+'.join(map(str, r.users))}" for r in wanted.receivers)
    chosen = f" ({listed(list(map(str, antennas)))} in use)" if wanted.antennas else ""
    remarks.notes.insert(
        0,
        f"Trace: {label}{f' (read {array.origin})' if array.origin else ''} has "
        f"{counted(len(h), 'snapshot')}, {counted(h.shape[1], 'user')} ({roles}) and "
        f"{counted(h.shape[3], 'antenna')}{chosen}{', flat' * (h.shape[2] == 1)}.",
    )
    h = h[:, wanted.users][..., antennas]
    if array.is_unsigned and (IQ in axes or not array.is_real):
        h = h - (1 + 1j) * (zero := mid_scale(h))
        remarks.notes.append(f"Its numbers are unsigned: took {zero:g} as their zero.")
    if not np.nan_to_num(h.imag).any():
        remarks.warnings.append(
            f"{label} is real, so its phases are missing, and beams depend on them; if I and Q "
            f"lie along an axis, name that {IQ} in sim.trace_axes"
        )
    has_times = times_s is not None and len(times_s) == len(h) and np.isfinite(times_s).all()
    return h, f_hz, times_s if has_times else None


def _chosen_antennas(label: str, sizes: dict[str | None, int], wanted: Wanted) -> list[int]:
    users, antennas, frequencies = (sizes.get(k, 1) for k in ("users", "antennas", "frequencies"))
    other_order = "if its axes are in another order, set sim.trace_axes"
    for receiver in wanted.receivers:
        if (user := max(receiver.users)) >= users:
            raise InputError(
                f"{receiver.key} = {user}, but {label} has users 0 to {users - 1}; {other_order}"
            )
    if frequencies > MAX_FREQUENCIES:
        raise InputError(
            f"{label} has {frequencies} frequencies, and the limit is {MAX_FREQUENCIES}; "
            + other_order
        )
    chosen = range(antennas) if wanted.antennas is None else wanted.antennas
    if len(chosen) > wanted.most_antennas:
        raise InputError(
            f"the {'loop' if wanted.whole_band else 'design'} takes up to {wanted.most_antennas} "
            f"antennas, not the {len(chosen)} of {label}; choose some, as in "
            f"sim.trace_antennas = [0, 1, 2, 3]; {other_order}"
        )
    if not chosen or max(chosen) >= antennas or len(set(chosen)) < len(chosen):
        raise InputError(
            f"sim.trace_antennas = {list(chosen)} must name different antennas of {label}, which "
            f"has 0 to {antennas - 1}"
        )
    return list(chosen)


def _check_filled(path: Path, h: np.ndarray, wanted: Wanted, remarks: Remarks) -> None:
    finite = np.isfinite(h)
    known, filled = finite.any(axis=(0, 2)), (finite & (h != 0)).any(axis=(0, 2))
    for user, known_row, filled_row in zip(wanted.users, known, filled, strict=True):
        if not filled_row.any():
            kind = "all zero" if known_row.any() else "all NaN or infinity"
            raise InputError(f"{path}: the channel of user {user} is {kind}")
    for index in np.flatnonzero(~filled.all(axis=0)):
        antenna = wanted.antennas[index] if wanted.antennas else index
        advice = "sim.trace_antennas can leave it out"
        if not known[:, index].all():
            raise InputError(f"{path}: antenna {antenna} is NaN or infinity throughout; {advice}")
        remarks.warnings.append(f"in {path}, antenna {antenna} is zero for a whole user; {advice}")


def _without_lost(path: Path, h: np.ndarray, wanted: Wanted, remarks: Remarks) -> np.ndarray:
    """A lost packet leaves NaN or zeros, and a Willie of zeros would flatter the design."""
    broken = ~np.isfinite(h).all(axis=(1, 2, 3))
    blank = ~np.all(h.any(axis=(2, 3)), axis=1) & ~broken & wanted.drop_junk
    if (broken | blank).all():
        raise InputError(f"{path}: every snapshot holds NaN or infinity, or a user of zeros")
    for lost, kind in (
        (broken, "with NaN or infinity"),
        (blank, "with a user of zeros, which sim.trace_drop_junk = false keeps"),
    ):
        if lost.any():
            numbers = listed(list(map(str, np.flatnonzero(lost))))
            remarks.warnings.append(
                f"skipped {counted(lost.sum(), 'lost snapshot')} of {path}, {kind}: {numbers}"
            )
    return h[~(broken | blank)]
