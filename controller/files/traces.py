"""Measured channels for the simulator."""

from pathlib import Path

import numpy as np

from controller.errors import InputError
from controller.files.arrays import read_arrays

MAX_TRACE_BYTES = 1 << 30
MAX_FREQUENCIES = 4096


def read_trace(path: Path, bob: int, willie: int, edge_hz: float) -> tuple[np.ndarray, np.ndarray]:
    """(time, 2, frequencies, antennas) at unit mean gain, and frequencies that reach ±`edge_hz`."""
    arrays = read_arrays(path, MAX_TRACE_BYTES)
    h = arrays.get(path.stem if path.suffix == ".npy" else "h")
    if not isinstance(h, np.ndarray) or h.dtype.kind not in "iufc":
        raise InputError(f"{path} has no numeric array named h (it holds: {', '.join(arrays)})")
    if h.ndim not in (3, 4) or h.size == 0:
        raise InputError(
            f"{path}: h has shape {h.shape}, but a trace is (time, users, antennas) or "
            "(time, users, antennas, frequencies)"
        )
    for key, user in (("sim.trace_bob", bob), ("sim.trace_willie", willie)):
        if user >= h.shape[1]:
            raise InputError(f"{key} = {user}, but {path} has users 0 to {h.shape[1] - 1}")
    h = h[:, [bob, willie]].reshape(len(h), 2, h.shape[2], -1).swapaxes(2, 3).astype(complex)
    f_hz = np.zeros(1)
    if h.shape[2] > 1:
        f_hz = _frequencies(path, arrays.get("f_hz"), h.shape[2], edge_hz)
        order = np.argsort(f_hz)
        h, f_hz = h[:, :, order], f_hz[order]
    if not np.isfinite(h).all():
        raise InputError(f"{path}: h holds NaN or infinity")
    peaks = np.abs(h).max(axis=(0, 2, 3), keepdims=True)
    if not peaks.all():
        raise InputError(f"{path}: the channel of user {(bob, willie)[peaks.argmin()]} is all zero")
    h /= peaks
    return h / np.sqrt(np.mean(np.abs(h) ** 2, axis=(0, 2, 3), keepdims=True)), f_hz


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
