"""Every sounding of a recording, as one channel in time."""

import numpy as np

from controller.captures.fitting import Estimate, Fitter
from controller.captures.formats.source import Source
from controller.errors import InputError
from controller.files.remarks import Remarks, counted
from controller.files.traces.loading import MAX_TRACE_BYTES


def all_gains(capture: Source, known: Source, fft_size: int | None, found: Estimate) -> np.ndarray:
    """`found.h` for each of `found.starts`, with a frequency offset of its own taken out."""
    if len(found.starts) * found.h.nbytes > MAX_TRACE_BYTES:
        raise InputError(
            f"{len(found.starts):,} soundings make more than a trace's limit of "
            f"{MAX_TRACE_BYTES >> 20} MiB; lower --fft-size, or split the recording"
        )
    fitter = Fitter(known, fft_size)
    gains = np.empty((len(found.starts), *found.h.shape), complex)
    for index, start in enumerate(found.starts):
        gains[index] = fitter.gains(fitter.steadied(capture.read(start, known.length))[0])
    return gains


def remark_on_spacing(capture: Source, starts: list[int], remarks: Remarks) -> None:
    """The loop plays one snapshot a cycle, so a missed sounding is a jump in the channel."""
    steps = np.diff(starts)
    if capture.breaks or not len(steps):
        return
    remarks.notes.append(f"They are {np.median(steps):,.0f} samples apart (median).")
    if gaps := int((steps > 1.5 * np.median(steps)).sum()):
        remarks.warnings.append(
            f"the soundings are uneven, with {counted(gaps, 'long gap')}; some may be too weak "
            "to find, and a trace plays them evenly"
        )
