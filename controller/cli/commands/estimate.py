import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli.console import print_table
from controller.errors import InputError

if TYPE_CHECKING:
    import numpy as np

    from controller.captures.fitting import Estimate

Count = Annotated[
    int | None, typer.Option(min=1, max=256, help="How many, where the file cannot say.")
]


def command(
    capture: Annotated[
        list[Path],
        typer.Argument(help="SigMF, .npy, .npz, .mat, HDF5, WAV, text or raw; or one an antenna."),
    ],
    pilots: Annotated[Path, typer.Option(help="What was sent, as (streams, samples).")],
    fft_size: Annotated[
        int | None, typer.Option(min=2, max=4096, help="Estimate each of this many subcarriers.")
    ] = None,
    every: Annotated[bool, typer.Option("--all", help="Estimate every sounding.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
    out: Annotated[
        Path | None, typer.Option(help="Save a .npz for sim.trace, or a .json for solve.")
    ] = None,
    variable: Annotated[
        str | None, typer.Option(help="Which array of the capture; several with commas.")
    ] = None,
    pilots_variable: Annotated[str | None, typer.Option(help="Which array of the pilots.")] = None,
    axes: Annotated[
        str | None, typer.Option(help="The array's axes, such as frames,antennas,samples,iq.")
    ] = None,
    pilots_axes: Annotated[str | None, typer.Option(help="Such as samples,streams.")] = None,
    raw_type: Annotated[
        str | None, typer.Option("--format", help="Of raw samples, such as cf32, ci16 or cu8.")
    ] = None,
    pilots_format: Annotated[str | None, typer.Option(help="Of raw pilots, if another.")] = None,
    antennas: Count = None,
    streams: Count = None,
    planar: Annotated[
        bool, typer.Option("--planar", help="Raw channels follow each other, not interleaved.")
    ] = False,
    skip_bytes: Annotated[int, typer.Option(min=0, help="The header of a raw capture.")] = 0,
    frame_samples: Annotated[
        int | None, typer.Option(min=1, help="That header returns after this many samples.")
    ] = None,
    sample_rate_hz: Annotated[
        float | None, typer.Option(min=1, max=1e12, help="Else the capture's own, or 2.5e6.")
    ] = None,
    max_offset: Annotated[
        float | None,
        typer.Option(min=0, max=0.5, help="The most frequency offset, in cycles a sample."),
    ] = None,
    swap_iq: Annotated[
        bool, typer.Option("--swap-iq", help="The capture has I and Q swapped.")
    ] = False,
) -> None:
    """Estimate channels from a multi-antenna capture and its known pilots."""
    from controller.captures.formats.source import Reading
    from controller.captures.job import Job, run_job
    from controller.files.pairs import to_pairs
    from controller.files.remarks import Remarks

    if any(value != value for value in (sample_rate_hz, max_offset)):
        raise InputError("--sample-rate-hz and --max-offset must be numbers, not nan")
    remarks = Remarks()
    as_captured = Reading(
        variable,
        raw_type,
        antennas,
        planar,
        skip_bytes,
        frame_samples,
        axes,
        swap_iq=swap_iq,
        remarks=remarks,
    )
    as_sent = Reading(
        pilots_variable,
        pilots_format,
        streams,
        planar,
        axes=pilots_axes,
        is_pilots=True,
        remarks=remarks,
    )
    job = Job(capture, as_captured, pilots, as_sent, fft_size, every, sample_rate_hz, max_offset)
    outcome = run_job(job, out, remarks)
    found = outcome.found
    remarks.tell(lambda note: print(note, file=sys.stderr if as_json else sys.stdout))
    if as_json:
        result = vars(found) | vars(remarks) | {"h": to_pairs(found.h)}
        result |= {"sample_rate_hz": outcome.sample_rate_hz}
        print(json.dumps(result | ({"h_all": to_pairs(outcome.h_all)} if every else {})))
        return
    _print_estimate(found)
    if out:
        print(f"Wrote {out}")


def _print_estimate(found: "Estimate") -> None:
    print(f"The pilots start at sample {found.start}.")
    print(f"The fit leaves {found.residual_db:.1f} dB of the power.")
    if found.offset_cycles_per_sample:
        print(f"Frequency offset removed: {found.offset_cycles_per_sample:.3g} cycles a sample.")
    print("Mean gain over the subcarriers in use:" if found.h.ndim == 3 else "Gain and phase:")
    print_table(
        ["antenna", *(f"stream {stream}" for stream in range(len(found.h)))],
        ([str(n), *map(_cell, gains)] for n, gains in enumerate(found.h.swapaxes(0, 1))),
    )


def _cell(gain: "np.ndarray") -> str:
    import numpy as np

    from controller.formatting import decibels

    if gain.ndim:
        return f"{decibels(np.sum(abs(gain) ** 2) / max(1, np.count_nonzero(gain))):.1f} dB"
    return f"{decibels(float(abs(gain)) ** 2):.1f} dB, {np.degrees(np.angle(gain)):.0f}°"
