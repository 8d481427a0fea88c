import shutil
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli.options import Assignments, Config, settings_from

if TYPE_CHECKING:
    from controller.loop.session import Session
    from controller.settings.model import Settings


def command(
    config: Config = "sim",
    cycles: Annotated[int | None, typer.Option(help="0 runs until stopped.")] = None,
    seed: Annotated[int | None, typer.Option(help="One seed gives one result.")] = None,
    out: Annotated[Path | None, typer.Option(help="By default, a new folder in runs/.")] = None,
    assignments: Assignments = None,
    gui: Annotated[bool, typer.Option("--gui", help="Open the monitor too.")] = False,
) -> None:
    """Run the closed loop: sound, design, transmit, measure and record."""
    from contextlib import ExitStack

    from controller.assembly.backends import make_backend
    from controller.cli import monitor
    from controller.cli.progress import progress
    from controller.cli.showing import print_summary, progress_remark
    from controller.cli.signals import stopping_on_signals
    from controller.loop.session import Session
    from controller.loop.steering import Steering
    from controller.records.writer import default_folder

    settings = settings_from(config, assignments, cycles=cycles, seed=seed)
    if gui:
        monitor.check_can_watch(settings.telemetry.publish)
    steering = Steering(settings)
    session = Session(make_backend(settings), steering, out or default_folder())
    with stopping_on_signals(steering.stop), ExitStack() as window, session:
        _announce(session, settings)
        if gui:
            watching = monitor.watching(
                session.publisher.endpoint, settings.telemetry.keys, steering.stop
            )
            window.enter_context(watching)
        with progress(settings.run.cycles or None, "cycle") as show:
            for cycle in session:
                warden = steering.in_force.settings.covertness.warden
                show(cycle.cycle + 1, progress_remark(cycle, warden))
    print_summary(session.summary.to_dict(session.ended))
    print(f"\nFor plots: covertbeam report {session.folder}")


def _announce(session: "Session", settings: "Settings") -> None:
    from controller.assembly.traces import announce_trace
    from radio.recording import bytes_per_frame

    antennas, cycles = session.bench.antennas, settings.run.cycles
    print(f"Running on {settings.radio.backend}: {antennas} antennas, seed {settings.run.seed}")
    print(f"Recording to {session.folder}")
    print(f"Publishing on {session.publisher.endpoint or 'nothing'}")
    print(f"Taking commands on {session.control.endpoint or 'nothing'}", flush=True)
    announce_trace(settings, say=partial(print, flush=True))
    if settings.record.iq:
        layout = settings.layout(antennas)
        each = bytes_per_frame(session.bench, layout.frame_samples, layout.capture_samples)
        fastest = each * settings.radio.sample_rate_hz / layout.capture_samples
        free = shutil.disk_usage(session.folder).free
        total = f", {each * cycles / 1e6:,.0f} MB in all" if cycles else ""
        print(
            f"IQ takes {each / 1e6:.2f} MB a cycle ({fastest / 1e6:.0f} MB/s at the air's own pace)"
            f"{total}. The disk's free {free / 1e9:,.1f} GB hold {free // each:,} cycles.",
            flush=True,
        )
