"""Samples from an array in a container."""

import re
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from controller.captures.formats.source import Reading, Source, in_pieces, side_by_side
from controller.errors import InputError
from controller.files.arrays import open_arrays, reading
from controller.files.axes import IQ, in_order, named_axes
from controller.files.catalogue import Catalogue, leaf_of, listed, pick
from controller.files.complex_numbers import mid_scale
from controller.files.containers.stored import Stored

_MIN_SAMPLES = 4
_PLAINLY_LONGER = 16
_RATE_NAME = re.compile(r"(fs|sr|fsamp(le)?|rate|samp(le|ling)?(rate|freq(uency)?))(hz)?")
_PERIOD_NAME = re.compile(
    r"x(delta|inc(rement)?)|dt|deltat|ts|t(sample|interval)|samp(le|ling)(period|interval|time)"
)
_CHANNEL_NAME = re.compile(r"(.*(?:voltage|ch|chan|channel|ant|antenna|rx)_?)(\d+)", re.IGNORECASE)
_AXIS_NAME = re.compile(r"t|f|t_s|f_hz|time\w*|freq\w*")
# A smaller rate is likelier in MHz than in Hz.
_MIN_RATE_HZ = 1e3


def open_array(path: Path, how: Reading, stack: ExitStack) -> Source:
    """`how.variable` may name several arrays with commas, to be taken side by side."""
    arrays = stack.enter_context(open_arrays(path))
    numeric = {k: v for k, v in arrays.items() if v.is_numeric and v.size >= _MIN_SAMPLES}
    whole = {name: array for name, array in numeric.items() if not array.is_part}
    largest = 0 if how.is_pilots else max((array.size for array in whole.values()), default=0)
    candidates = [name for name in whole if not _is_aside(name, whole[name], largest)] or list(
        whole
    )
    option = how.option("variable")
    if not how.variable and (names := _numbered_channels(candidates, whole)):
        how.remarks.notes.append(f"Took the arrays {listed(names)} of {path} side by side.")
    elif not how.variable and _may_be_rails([whole[name] for name in candidates]):
        raise InputError(
            f"{path} holds several real candidates of one shape ({listed(candidates)}); if they "
            f"are I and Q, give {option} each I and then its Q, with commas; if not, choose one"
        )
    else:
        wanted = how.variable.split(",") if how.variable else [None]
        names = [pick(path, numeric or arrays, candidates, each, option) for each in wanted]
        if len(whole) > 1 and not how.variable:
            how.remarks.notes.append(
                f"Took the array {names[0]} of {path}; {option} chooses another."
            )
    sources = []
    for name in names:
        label = str(path) if len(arrays) == 1 else f"{name} in {path}"
        if arrays[name].origin:
            how.remarks.notes.append(f"Read {label} {arrays[name].origin}.")
        sources.append(_source(path, label, arrays[name], how))
    source = side_by_side(sources, str(path), how.remarks)
    if len(names) > 1 and all("voltage" in name for name in names):  # IIO's name for a rail
        source = replace(source, looks_like_iq=True)
    return source if how.is_pilots else _with_rate(source, arrays, names[0])


def _numbered_channels(candidates: list[str], arrays: Catalogue) -> list[str]:
    """In order, if all are vectors of one shape, with names such as voltage0 and voltage1."""
    found = [match for name in candidates if (match := _CHANNEL_NAME.fullmatch(name))]
    kinds = {(match[1], arrays[match[0]].shape, arrays[match[0]].is_real) for match in found}
    if len(found) < max(2, len(candidates)) or len(kinds) > 1:
        return []
    if (first := arrays[candidates[0]]).size != max(first.shape):
        return []
    return [match[0] for match in sorted(found, key=lambda match: int(match[2]))]


def _may_be_rails(arrays: list[Stored]) -> bool:
    alike = len({array.shape for array in arrays}) == 1
    return len(arrays) > 1 and alike and all(array.is_real for array in arrays)


def _is_aside(name: str, array: Stored, largest: int) -> bool:
    """An axis of times or frequencies, or a few real numbers beside a capture."""
    is_axis = _AXIS_NAME.fullmatch(leaf_of(name).lower()) is not None
    return array.is_real and (is_axis or array.size * _PLAINLY_LONGER < largest)


def _source(path: Path, label: str, array: Stored, how: Reading) -> Source:
    order = ("frames", f"{how.channel_word}s", "samples")
    if not array.is_numeric:
        raise InputError(f"{label} must hold numbers, not {array.dtype}")
    if how.axes:
        axes = named_axes(how.axes, order, array.shape, array.is_real, how.option("axes"))
    else:
        axes = _guessed_axes(label, array, how)
    sizes = dict(zip(axes, array.shape, strict=True))
    frames, channels, each = (sizes.get(name, 1) for name in order)
    is_real = array.is_real and IQ not in axes

    def fetch_frame(frame: int, window: slice) -> np.ndarray:
        parts: dict[str | None, slice] = {"frames": slice(frame, frame + 1), "samples": window}
        with reading(path):
            values = array.fetch(tuple(parts.get(name, slice(None)) for name in axes))
        return in_order(values, axes, order)[0]

    starts = range(0, frames * each, each)
    fetch = in_pieces(starts, fetch_frame)
    is_columns = is_real and channels == 2 and not how.axes and axes[-1] == order[1]
    source = Source(
        label,
        channels,
        frames * each,
        fetch,
        breaks=starts[1:],
        is_real=is_real,
        looks_like_iq=is_columns,
    )
    if not array.is_unsigned or (how.is_pilots and is_real):
        return source
    zero = mid_scale(source.read(0, 4096))
    how.remarks.notes.append(f"The numbers of {label} are unsigned: took {zero:g} as their zero.")
    return replace(source, fetch=lambda window: fetch(window) - zero * (1 if is_real else 1 + 1j))


def _guessed_axes(label: str, array: Stored, how: Reading) -> list[str | None]:
    """Time is the longest axis, so either way round reads the same. The channels lie next to it."""
    shape, channels, option = array.shape, f"{how.channel_word}s", how.option("axes")
    long = [axis for axis, length in enumerate(shape) if length > 1]
    advice = f"name its axes with {option}, from the words frames, {channels}, samples and {IQ}"
    names: dict[int, str] = {}
    if array.is_real and len(long) > 2:
        if shape[long[-1]] == 2:
            names[long.pop()] = IQ
        elif 2 in shape:
            raise InputError(f"{label} has shape {shape}, where the 2 may be I and Q; {advice}")
    if len(long) > 3:
        raise InputError(f"{label} has shape {shape}, which is too many axes for samples")
    counted = [axis for axis in long if shape[axis] == how.channels]
    if len(counted) == 1 < len(long) and (len(long) > 2 or shape[counted[0]] > 2):
        names[long.pop(long.index(counted[0]))] = channels
    time = max(reversed(long), key=shape.__getitem__)
    others = sorted(set(long) - {time}, key=lambda axis: (abs(axis - time), -axis))
    left = [name for name in (channels, "frames") if name not in names.values()]
    may_be_rails = array.is_real and not names and 2 in shape
    if how.channels == 1 == len(others) and not may_be_rails:
        left = ["frames"]
    names |= {time: "samples"} | dict(zip(others, left, strict=False))
    if len(names) > 2 or any(shape[axis] * _PLAINLY_LONGER > shape[time] for axis in others):
        words = ",".join(names[axis] for axis in sorted(names))
        how.remarks.notes.append(
            f"Took the axes {shape} of {label} as {words}; {option} gives another order."
        )
    return [names.get(axis) for axis in range(len(shape))]


def _with_rate(source: Source, arrays: Catalogue, chosen: str) -> Source:
    """A number called fs, XDelta or the like. Where that is in doubt, `rate_from` alone is set."""
    numbers = {
        name: float(array.whole().item())
        for name, array in arrays.items()
        if array.is_real and array.size == 1 and _is_called(name, _RATE_NAME, _PERIOD_NAME)
    }
    owners = chosen, chosen.rpartition(".")[0]
    numbers = {k: v for k, v in numbers.items() if k.rpartition(".")[0] in owners} or numbers
    rates = {k: v for k, v in numbers.items() if _is_called(k, _RATE_NAME)}
    # `ts` may also be a timestamp, so a period counts only where no rate is given.
    rates = rates or {
        k: float(f"{1 / v:.{7 if arrays[k].dtype.itemsize == 4 else 12}g}") if v else 0.0
        for k, v in numbers.items()
    }
    if len(set(rates.values())) == 1 and _MIN_RATE_HZ <= (rate := max(rates.values())) < 1e15:
        return replace(source, sample_rate_hz=rate, rate_from=f"the variable {min(rates)}")
    return replace(source, rate_from=", ".join(f"{k} = {numbers[k]:g}" for k in list(rates)[:4]))


def _is_called(name: str, *patterns: re.Pattern[str]) -> bool:
    plain = re.sub("[_ ]|^core:", "", leaf_of(name).lower())
    return any(pattern.fullmatch(plain) for pattern in patterns)
