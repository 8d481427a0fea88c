"""A trace's frequencies: which hold a channel, where the carrier lies, and which the frame uses."""

from pathlib import Path

import numpy as np

from controller.errors import InputError
from controller.files.remarks import Remarks, counted, hertz
from controller.files.traces.describing import likeness, spread
from controller.files.traces.model import Wanted

MAX_FREQUENCIES = 4096
# No path shared by every antenna and snapshot lifts or sinks one bin this far against the median.
_JUNK_POWERS = (1e-3, 1e2)
# Squared correlations between neighbours: of a smooth channel, and across a break in it.
_SMOOTH, _BROKEN = 0.85, 0.65
_WIDE_HOLE_BINS = 6


def bins_in_use(
    path: Path, h: np.ndarray, given_hz: np.ndarray | None, wanted: Wanted, remarks: Remarks
) -> tuple[np.ndarray, np.ndarray]:
    """The bins that the frame fills, with the next on each side, and their rising frequencies.

    `h` is (time, rows, frequencies, antennas).
    """
    if (count := h.shape[2]) == 1:
        return np.zeros(1, int), np.zeros(1)
    called = "sim.trace_spacing_hz" if wanted.spacing_hz else "f_hz"
    if wanted.spacing_hz:
        given_hz = wanted.spacing_hz * np.arange(count)
    if given_hz is None:
        raise InputError(
            f"{path} has {count} subcarriers, and no list of their frequencies; give their spacing "
            "as sim.trace_spacing_hz, or play one as a flat channel with sim.trace_subcarrier. If "
            "that axis is something else, say so with sim.trace_axes"
        )
    if len(given_hz) != count:
        raise InputError(
            f"{path} has {count} frequencies, so f_hz must hold {count} numbers; if that axis is "
            "something else, say so with sim.trace_axes"
        )
    if not np.isfinite(given_hz).all() or len(np.unique(given_hz)) != count:
        raise InputError(f"{path}: f_hz must be finite, with no repeats")
    filled = (np.isfinite(h) & (h != 0)).any(axis=(0, 3)).all(axis=0)
    if not filled.any():
        raise InputError(
            f"{path}: the chosen users share no frequency; each is zero or NaN for one"
        )
    if not filled.all():
        remarks.notes.append(f"Dropped {counted(count - filled.sum(), 'bin')} of zeros or NaN.")
    sample = np.nan_to_num(spread(h), nan=0, posinf=0, neginf=0)
    f_hz = _from_carrier(given_hz, sample, wanted.centre_hz, remarks)
    bins = np.array([index for index in np.argsort(f_hz) if filled[index]])
    if wanted.drop_junk and (junk := _junk(sample[:, :, bins])).any():
        bins = bins[~junk]
        remarks.notes.append(
            f"Dropped {counted(junk.sum(), 'bin')} unlike the rest, as junk; "
            "sim.trace_drop_junk = false keeps such bins."
        )
    f_hz = f_hz[bins]
    if wanted.whole_band:
        _check_reach(f"{path}: the band that {called} gives", f_hz, wanted.edge_hz)
    first = max(0, int(np.searchsorted(f_hz, -wanted.edge_hz, "right")) - 1)
    used = slice(first, int(np.searchsorted(f_hz, wanted.edge_hz)) + 1)
    remarks.notes.append(
        f"Its band is {hertz(f_hz[0])} to {hertz(f_hz[-1])} in {counted(len(f_hz), 'bin')}, and "
        + (f"the frame fills ±{hertz(wanted.edge_hz)}." if wanted.whole_band else "")
        + ("" if wanted.whole_band else "the design takes the one nearest the carrier.")
    )
    hole_hz = np.diff(f_hz[used]).max(initial=0)
    if wanted.whole_band and hole_hz > _WIDE_HOLE_BINS * np.median(np.diff(f_hz)):
        remarks.warnings.append(
            f"{path} has no channel over {hertz(hole_hz)} of the frame's band, which is only "
            "interpolated; sim.trace_centre_hz chooses another part"
        )
    return bins[used], f_hz[used]


def _from_carrier(
    f_hz: np.ndarray, h: np.ndarray, centre_hz: float | None, remarks: Remarks
) -> np.ndarray:
    if centre_hz is not None or f_hz.min() < 0:
        return f_hz - (centre_hz or 0)
    order = np.argsort(f_hz)
    if f_hz.min() == 0 and _is_in_fft_order(h[:, :, order]):
        width_hz = f_hz.max() + f_hz[order[1]]
        remarks.notes.append(
            "Its frequencies count from 0, and the channel breaks in their middle: took them in an "
            "FFT's order, with the upper half below the carrier. sim.trace_centre_hz takes them as "
            "they stand."
        )
        return np.where(f_hz >= width_hz / 2, f_hz - width_hz, f_hz)
    middle_hz = (f_hz.min() + f_hz.max()) / 2
    remarks.notes.append(
        f"Its frequencies have no negative values: took their middle, {hertz(middle_hz)}, as the "
        "carrier; sim.trace_centre_hz chooses another."
    )
    return f_hz - middle_hz


def _is_in_fft_order(h: np.ndarray) -> bool:
    """There the band's edges, with their guards, meet in the middle, and its centre at the ends."""
    count = h.shape[2]
    filled = np.flatnonzero(h.any(axis=(0, 1, 3)))
    if len(filled) < 8:
        return False
    above = min(max(1, int(np.searchsorted(filled, count / 2))), len(filled) - 1)
    middle, ends = filled[above - 1 : above + 1], filled[[-1, 0]]
    empty_middle, empty_ends = np.diff(middle)[0] - 1, np.diff(ends)[0] + count - 1
    if empty_middle != empty_ends:
        return bool(empty_middle > max(empty_ends, 1))
    unlike_middle, unlike_ends = (1 - _links(h[:, :, pair])[0] for pair in (middle, ends))
    return bool(unlike_middle > 4 * unlike_ends + 1e-3)


def _links(h: np.ndarray) -> np.ndarray:
    """How alike each bin is to the next, whatever their common phase."""
    alike = likeness(h[:, :, :-1], h[:, :, 1:])
    return np.nansum(alike, axis=(0, 1)) / np.maximum(np.isfinite(alike).sum(axis=(0, 1)), 1)


def _junk(h: np.ndarray) -> np.ndarray:
    """Bins of a far other power, and short stretches that a smooth channel breaks off from."""
    count = h.shape[2]
    if count < 8 or not h.any():
        return np.zeros(count, bool)
    power = np.sum(np.abs(h / np.abs(h).max()) ** 2, axis=(0, 1, 3))
    low, high = np.multiply(_JUNK_POWERS, np.median(power))
    junk = (power < low) | (power > high)
    if np.median(links := _links(h)) > _SMOOTH:
        for stretch in np.split(np.arange(count), np.flatnonzero(links < _BROKEN) + 1):
            junk[stretch] |= len(stretch) <= max(1, count // 10)
    return junk if 2 * junk.sum() < count else np.zeros(count, bool)


def _check_reach(band: str, f_hz: np.ndarray, edge_hz: float) -> None:
    if f_hz[0] <= -edge_hz and f_hz[-1] >= edge_hz:
        return
    width_hz, causes = f_hz[-1] - f_hz[0], []
    if width_hz < 0.2 * edge_hz:
        causes.append("its units are the likely cause: give Hz, not MHz, kHz or subcarrier numbers")
    if width_hz >= 2 * edge_hz:
        causes.append("set sim.trace_centre_hz to a value well inside it")
    elif width_hz >= 0.01 * edge_hz:
        causes.append("lower radio.sample_rate_hz")
    raise InputError(
        f"{band} spans {f_hz[0]:g} to {f_hz[-1]:g} Hz around the carrier, but the frame "
        f"fills ±{edge_hz:g} Hz; {'; or else '.join(causes)}"
    )
