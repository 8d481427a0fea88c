import json
import logging
from pathlib import Path
from typing import Annotated

import typer

from controller.cli.console import print_table
from controller.errors import InputError
from controller.files.documents import check_new_file

Count = Annotated[int | None, typer.Option(min=1, max=256, help="How many, in a raw file.")]


def command(
    capture: Annotated[Path, typer.Argument(help="SigMF, .npy, .npz, .mat, or raw cf32 or ci16.")],
    pilots: Annotated[Path, typer.Option(help="What was sent, as (streams, samples).")],
    fft_size: Annotated[
        int | None, typer.Option(min=2, max=4096, help="Estimate each of this many subcarriers.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
    out: Annotated[
        Path | None, typer.Option(help="Save a .npz for sim.trace, or a .json for solve.")
    ] = None,
    variable: Annotated[str | None, typer.Option(help="Which array of the capture.")] = None,
    pilots_variable: Annotated[str | None, typer.Option(help="Which array of the pilots.")] = None,
    raw_type: Annotated[str | None, typer.Option("--format", help="cf32 or ci16, if raw.")] = None,
    antennas: Count = None,
    streams: Count = None,
    planar: Annotated[
        bool, typer.Option("--planar", help="Raw channels follow each other, not interleaved.")
    ] = False,
    sample_rate_hz: Annotated[
        float, typer.Option(min=1, max=1e12, help="For a saved trace, unless the capture says.")
    ] = 2.5e6,
) -> None:
    """Estimate channels from a multi-antenna capture and its known pilots."""
    import numpy as np

    from controller.captures.fitting import estimate
    from controller.captures.opening import Reading, open_samples
    from controller.captures.saving import save_problem, save_trace
    from controller.files.pairs import to_pairs
    from controller.formatting import decibels

    if out:
        if out.suffix not in (".npz", ".json"):
            raise InputError(
                f"--out must end in .npz (a trace) or .json (a problem), not {out.name}"
            )
        check_new_file(out)
    as_captured = Reading(variable, raw_type=raw_type, channels=antennas, planar=planar)
    as_sent = Reading(pilots_variable, "--pilots-variable", None, streams, "--streams", planar)
    with open_samples(capture, as_captured) as source, open_samples(pilots, as_sent) as known:
        found = estimate(source, known, fft_size)
    if out and out.suffix == ".npz":
        save_trace(out, found, source.sample_rate_hz or sample_rate_hz)
    elif out:
        save_problem(out, found)
    for warning in found.warnings:
        logging.warning("%s", warning)
    if as_json:
        print(json.dumps(vars(found) | {"h": to_pairs(found.h)}))
        return

    print(f"The pilots start at sample {found.start}.")
    print(f"The fit leaves {found.residual_db:.1f} dB of the power.")
    if found.offset_cycles_per_sample:
        print(f"Frequency offset removed: {found.offset_cycles_per_sample:.3g} cycles a sample.")

    def cell(gain: np.ndarray) -> str:
        if gain.ndim:
            return f"{decibels(np.sum(abs(gain) ** 2) / max(1, np.count_nonzero(gain))):.1f} dB"
        return f"{decibels(float(abs(gain)) ** 2):.1f} dB, {np.degrees(np.angle(gain)):.0f}°"

    print("Mean gain over the subcarriers in use:" if fft_size else "Gain and phase:")
    print_table(
        ["antenna", *(f"stream {stream}" for stream in range(len(found.h)))],
        ([str(antenna), *map(cell, gains)] for antenna, gains in enumerate(found.h.swapaxes(0, 1))),
    )
    if out:
        print(f"Wrote {out}")
