"""Measured channels for the simulator."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from controller.errors import InputError
from controller.files.arrays import read_arrays
from controller.files.remarks import Remarks

MAX_TRACE_BYTES = 1 << 30
MAX_FREQUENCIES = 4096


@dataclass(frozen=True)
class Receiver:
    name: str
    key: str  # the setting that chose his users
    users: tuple[int, ...]  # one for each of his antennas


@dataclass(frozen=True)
class Wanted:
    receivers: tuple[Receiver, ...]
    edge_hz: float  # the frequencies must reach this far each way; 0 takes the middle one alone
    axes: str | None = None
    variable: str | None = None
    antennas: tuple[int, ...] | None = None


@dataclass(frozen=True, eq=False)
class Measured:
    h: np.ndarray  # (time, rows, frequencies, antennas), each receiver at unit mean gain
    f_hz: np.ndarray  # rising, from the carrier
    remarks: Remarks


def load_trace(path: Path, wanted: Wanted) -> Measured:
    edge_hz = wanted.edge_hz
    users = [user for receiver in wanted.receivers for user in receiver.users]
    arrays = read_arrays(path, MAX_TRACE_BYTES)
    h = arrays.get(path.stem if path.suffix == ".npy" else "h")
    if not isinstance(h, np.ndarray) or h.dtype.kind not in "iufc":
        raise InputError(f"{path} has no numeric array named h (it holds: {', '.join(arrays)})")
    if h.ndim not in (3, 4) or h.size == 0:
        raise InputError(
            f"{path}: h has shape {h.shape}, but a trace is (time, users, antennas) or "
            "(time, users, antennas, frequencies)"
        )
    for key, user in ((r.key, max(r.users)) for r in wanted.receivers):
        if user >= h.shape[1]:
            raise InputError(f"{key} = {user}, but {path} has users 0 to {h.shape[1] - 1}")
    h = h[:, users].reshape(len(h), len(users), h.shape[2], -1).swapaxes(2, 3).astype(complex)
    f_hz = np.zeros(1)
    if h.shape[2] > 1:
        f_hz = _frequencies(path, arrays.get("f_hz"), h.shape[2], edge_hz)
        order = np.argsort(f_hz)
        order = order if edge_hz else np.abs(f_hz).argsort()[:1]
        h, f_hz = h[:, :, order], f_hz[order]
    if not np.isfinite(h).all():
        raise InputError(f"{path}: h holds NaN or infinity")
    peaks = np.abs(h).max(axis=(0, 2, 3), keepdims=True)
    if not peaks.all():
        raise InputError(f"{path}: the channel of user {users[peaks.argmin()]} is all zero")
    ends = np.cumsum([len(receiver.users) for receiver in wanted.receivers])
    for rows in np.split(h, ends[:-1], axis=1):
        rows /= np.abs(rows).max()
        rows /= np.sqrt(np.mean(np.abs(rows) ** 2))
    h.flags.writeable = False  # every run in the process shares it
    return Measured(h, f_hz, Remarks())


def _frequencies(path: Path, given: object, count: int, edge_hz: float) -> np.ndarray:
    if count > MAX_FREQUENCIES:
        raise InputError(f"{path} has {count} frequencies; the limit is {MAX_FREQUENCIES}")
    if not isinstance(given, np.ndarray) or given.dtype.kind not in "iuf" or given.size != count:
        raise InputError(f"{path}: h has {count} frequencies, so f_hz must hold {count} numbers")
    f_hz = given.ravel().astype(float)
    if not np.isfinite(f_hz).all() or len(np.unique(f_hz)) != count:
        raise InputError(f"{path}: f_hz must be finite, with no repeats")
    if f_hz.min() > 0:  # radio frequencies, rather than offsets from the carrier
        f_hz -= (f_hz.min() + f_hz.max()) / 2
    if f_hz.min() > -edge_hz or f_hz.max() < edge_hz:
        raise InputError(
            f"{path}: f_hz spans {f_hz.min():g} to {f_hz.max():g} Hz, but the frame fills "
            f"±{edge_hz:g} Hz; lower radio.sample_rate_hz"
        )
    return f_hz
