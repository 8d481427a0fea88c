"""Which of a file's arrays is the trace, and what its axes are."""

from pathlib import Path

import numpy as np

from controller.errors import InputError
from controller.files.axes import IQ, named_axes
from controller.files.catalogue import Catalogue, leaf_of, pick
from controller.files.containers.stored import Stored
from controller.files.remarks import Remarks

AXES = ("time", "users", "antennas", "frequencies")
# Each name, with what it takes to make seconds or hertz.
TIME_NAMES = dict.fromkeys(("t", "t_s", "time_s"), 1.0)
FREQUENCY_NAMES = {"f_hz": 1.0, "f_khz": 1e3, "f_mhz": 1e6, "f_ghz": 1e9} | dict.fromkeys(
    ("freq_hz", "frequency_hz", "frequencies_hz", "f", "freq", "freqs", "frequency", "frequencies"),
    1.0,
)
_MAX_VECTOR = 1 << 24


def find_trace(path: Path, arrays: Catalogue, wanted: str | None, remarks: Remarks) -> str:
    """The array called h, or else the only one that could be a trace."""
    numeric = {name: array for name, array in arrays.items() if array.is_numeric}
    if wanted is None and "h" in numeric and numeric["h"].size > 1:
        return "h"
    whole = {name: a.shape for name, a in numeric.items() if a.size > 1 and not a.is_part}
    grids = [name for name, shape in whole.items() if sum(size > 1 for size in shape) > 1]
    called_h = [name for name in grids if leaf_of(name).lower() == "h"]
    deep = [name for name in grids if len(whole[name]) > 2]
    candidates = called_h or deep or grids or list(whole)
    name = pick(path, numeric or arrays, candidates, wanted, "sim.trace_variable", "channels")
    if wanted is None and len(grids) > 1:
        remarks.notes.append(f"Took the array {name}; sim.trace_variable chooses another.")
    return name


def vector_beside(arrays: Catalogue, trace: str, names: dict[str, float]) -> np.ndarray | None:
    """The vector with one of these names, from the trace's own struct if it has one."""
    for leaf, scale in names.items():
        found = [
            name
            for name, array in arrays.items()
            if leaf_of(name).lower() == leaf and name != trace and _is_vector(array)
        ]
        near = [name for name in found if name.rpartition(".")[0] == trace.rpartition(".")[0]]
        if near or len(found) == 1:
            return scale * arrays[(near or found)[0]].whole().ravel().astype(float)
    return None


def trace_axes(
    label: str, array: Stored, given: str | None, lengths: dict[str, int], remarks: Remarks
) -> list[str | None]:
    """`lengths` has the number of times and of frequencies, where the file lists them."""
    shape = array.shape
    if given is not None:
        return named_axes(given, AXES, shape, array.is_real, "sim.trace_axes")
    advice = f"name its axes with sim.trace_axes, from the words {', '.join(AXES)}"
    two_frequencies = len(shape) == 4 and lengths.get("frequencies") == 2
    has_rails = array.is_real and len(shape) > 3 and shape[-1] == 2 and not two_frequencies
    if len(shape) - has_rails not in (3, 4):
        raise InputError(
            f"{label} has shape {shape}, but a trace is (time, users, antennas) or "
            f"(time, users, antennas, frequencies); {advice}"
        )
    names = [*AXES[: len(shape) - has_rails], *[IQ] * has_rails]
    for axis, length in lengths.items():
        fits = axis in names and shape[names.index(axis)] == length
        if not fits and length in shape:
            raise InputError(
                f"{label} has shape {shape}, and the file lists {length} values of {axis}, so its "
                f"axes are not ({', '.join(names)}); {advice}"
            )
    remarks.notes.append(
        f"Took its axes {shape} as {','.join(names)}; sim.trace_axes gives another order."
    )
    if shape[1] > shape[2] > 1:
        swapped = ",".join([names[0], names[2], names[1], *names[3:]])
        remarks.warnings.append(
            f"{label} has more users ({shape[1]}) than antennas ({shape[2]}); set sim.trace_axes "
            f"to {swapped} if they are the other way round, or to {','.join(names)} if not"
        )
    return list(names)


def _is_vector(array: Stored) -> bool:
    return array.is_real and 1 < array.size == max(array.shape) <= _MAX_VECTOR
