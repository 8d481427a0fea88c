"""The whole of `estimate`: open, fit, say what was read, and save."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from controller.captures.fitting import Estimate
from controller.captures.formats.opening import names_its_format, open_samples
from controller.captures.formats.rates import sample_rate
from controller.captures.formats.source import Reading, Source
from controller.captures.readings import best_reading
from controller.captures.saving import save_problems, save_trace
from controller.captures.search import NotFound
from controller.captures.soundings import all_gains, remark_on_spacing
from controller.errors import InputError
from controller.files.documents import check_new_file
from controller.files.remarks import Remarks, counted, hertz


@dataclass(frozen=True)
class Job:
    captures: Sequence[Path]
    as_captured: Reading
    pilots: Path
    as_sent: Reading
    fft_size: int | None
    every_sounding: bool
    sample_rate_hz: float | None
    max_offset: float | None


@dataclass(frozen=True, eq=False)
class Outcome:
    found: Estimate
    h_all: np.ndarray  # `found.h` for every sounding that was asked for
    sample_rate_hz: float


def run_job(job: Job, out: Path | None, remarks: Remarks) -> Outcome:
    is_trace = out is not None and out.suffix.lower() == ".npz"
    if out:
        if not is_trace and out.suffix.lower() != ".json":
            raise InputError(
                f"--out must end in .npz (a trace) or .json (a problem), not {out.name}"
            )
        check_new_file(out)
    hows = _with_formats(job)
    with open_samples(job.captures, hows[0]) as stored, open_samples(job.pilots, hows[1]) as sent:
        needs_rate = is_trace and job.fft_size is not None
        rate_hz, rate_from = sample_rate(stored, job.sample_rate_hz, needs_rate, remarks)
        try:
            capture, known, found = best_reading((stored, sent), hows, job.fft_size, job.max_offset)
        except NotFound as error:  # a wrong guess is the likeliest cause
            raise InputError(" ".join([f"{error}.", *remarks.notes])) from None
        remarks.notes[:0] = [
            f"Capture: {_size(capture, 'antenna')} at {hertz(rate_hz)} ({rate_from}).",
            f"Pilots: {_size(known, 'stream')}.",
        ]
        if known.sample_rate_hz not in (None, capture.sample_rate_hz or known.sample_rate_hz):
            remarks.warnings.append("the pilots' file gives another sample rate than the capture's")
        h_all, count = found.h[None], len(found.starts)
        if job.every_sounding:
            h_all = all_gains(capture, known, job.fft_size, found)
            remarks.notes.append(f"Estimated {counted(count, 'sounding')}.")
            remark_on_spacing(capture, found.starts, remarks)
        elif count > 1:
            remarks.notes.append(f"There are {count:,} soundings, and --all estimates every one.")
    remarks.warnings += found.warnings
    if out and is_trace:
        is_timed = len(h_all) > 1 and not capture.breaks and not rate_from.startswith("assumed")
        save_trace(out, h_all, rate_hz, np.divide(found.starts, rate_hz) if is_timed else None)
        remarks.notes.append(
            "The trace has the streams as users. If the array sent them, play it with "
            f"sim.trace_axes=time,antennas,users{',frequencies' * needs_rate}."
        )
    elif out:
        save_problems(out, h_all)
    return Outcome(found, h_all, rate_hz)


def _with_formats(job: Job) -> tuple[Reading, Reading]:
    """--format serves pilots that name no format, and then only those if the capture names one."""
    as_captured, as_sent = job.as_captured, job.as_sent
    if as_captured.raw_type and not as_sent.raw_type and not names_its_format(job.pilots):
        as_sent = replace(as_sent, raw_type=as_captured.raw_type)
        if all(map(names_its_format, job.captures)):
            as_captured = replace(as_captured, raw_type=None)
    return as_captured, as_sent


def _size(source: Source, channel: str) -> str:
    pieces = f" in {len(source.breaks) + 1:,} frames" if source.breaks else ""
    return (
        f"{source.name} has {counted(source.channels, channel)} and "
        f"{counted(source.length, 'sample')}{pieces}"
    )
