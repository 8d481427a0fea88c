"""What a trace is like, so that a user can see whether it was read as meant."""

import math
from pathlib import Path

import numpy as np

from controller.files.remarks import Remarks
from controller.files.traces.model import Wanted

_SAMPLE_VALUES = 1 << 19
_SAME_CHANNEL = 0.98
_TOO_FAST_DB = -10.0


def spread(h: np.ndarray) -> np.ndarray:
    """Enough snapshots for a mean, from all through the trace."""
    return h[:: max(1, min(h.size // _SAMPLE_VALUES, len(h) // 8))].astype(complex)


def likeness(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """|aᴴb|² / (‖a‖²‖b‖²) over the last axis: 1 for the same direction, and NaN for no channel."""
    with np.errstate(all="ignore"):
        return np.abs(np.vecdot(a, b)) ** 2 / (np.vecdot(a, a) * np.vecdot(b, b)).real


def describe(
    path: Path, h: np.ndarray, wanted: Wanted, times_s: np.ndarray | None, remarks: Remarks
) -> None:
    """`h` is (time, rows, frequencies, antennas). One antenna has no direction to compare."""
    if h.shape[-1] == 1:
        return
    bob, *others = wanted.split(spread(h))
    for receiver, rows in zip(wanted.receivers[1:], others, strict=True):
        alike = max(_mean(likeness(bob[:, 0], row)) for row in rows.swapaxes(0, 1))
        remarks.notes.append(f"Bob and {receiver.name} have a squared correlation of {alike:.2f}.")
        if alike > _SAME_CHANNEL:
            remarks.warnings.append(
                f"in {path}, Bob and {receiver.name} have nearly the same channel, so little can "
                "be hidden; are they two subcarriers or snapshots of one user? See sim.trace_axes"
            )
    if len(h) == 1:
        remarks.notes.append("With one snapshot, the channel never changes.")
        return
    changes = 1 - likeness(spread(h[:-1]), spread(h[1:]))
    changes = changes[np.isfinite(changes)]
    change_db = 10 * math.log10(max(float(np.median(changes)) if changes.size else 0, 1e-12))
    step = "" if times_s is None else f" of {np.median(np.diff(times_s)):.3g} s"
    remarks.notes.append(f"Direction changes by {change_db:.0f} dB a step{step} (median).")
    if wanted.whole_band and change_db > _TOO_FAST_DB:
        remarks.warnings.append(
            f"the snapshots of {path} change too fast for the loop to follow; if they are "
            "independent draws, sweep them at the design level, or else see sim.trace_axes"
        )


def _mean(values: np.ndarray) -> float:
    return float(np.nansum(values) / max(np.isfinite(values).sum(), 1))
