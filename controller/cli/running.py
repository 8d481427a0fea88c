"""A session, as the terminal shows it from its first line to its summary."""

import shutil
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from functools import partial

from controller.assembly.traces import announce_trace
from controller.cli import monitor
from controller.cli.progress import progress
from controller.cli.showing import print_brief, progress_remark, say
from controller.cli.signals import stopping_on_signals
from controller.formatting import counted
from controller.loop.session import Session
from controller.loop.steering import Steering
from controller.settings.model import Settings
from radio.recording import bytes_per_frame


def run_session(
    session: Session,
    steering: Steering,
    gui: bool,
    message_bytes: int = 0,
    notes: Iterable[str] = (),
    after_cycle: Callable[[], None] = lambda: None,
) -> None:
    """A run that a fault ends has its summary too, before the fault is raised."""
    settings = steering.in_force.settings
    if gui:
        monitor.check_can_watch(settings.telemetry.publish)
    total, unit = (message_bytes, "byte") if message_bytes else (settings.run.cycles, "cycle")
    try:
        with stopping_on_signals(steering.stop_from_signal), ExitStack() as window, session:
            _announce(session, settings)
            for note in notes:
                say(note)
            if gui:
                endpoint, keys = session.publisher.endpoint, settings.telemetry.keys
                window.enter_context(monitor.opened(endpoint, keys, steering.stop))
            with progress(total or None, unit) as show:
                for cycle in session:
                    after_cycle()
                    done = cycle.cycle + 1
                    if message_bytes and cycle.message:
                        done = cycle.message.bytes_delivered
                    show(done, progress_remark(cycle, steering.in_force.settings.covertness.warden))
    finally:
        if session.ended:
            print_brief(session.summary.to_dict(session.ended), session.folder)


def _announce(session: Session, settings: Settings) -> None:
    antennas, cycles = session.bench.antennas, settings.run.cycles
    print(
        f"Running on {settings.radio.backend}: {counted(antennas, 'antenna')}, seed "
        f"{settings.run.seed}"
    )
    print(f"Recording to {session.folder}")
    print(f"Publishing on {session.publisher.endpoint or 'nothing'}")
    print(f"Taking commands on {session.control.endpoint or 'nothing'}", flush=True)
    announce_trace(settings, say=partial(print, flush=True))
    if settings.record.iq:
        layout, captured = settings.layout(antennas), settings.capture_samples(antennas)
        each = bytes_per_frame(session.bench, layout.frame_samples, captured)
        fastest = each * settings.radio.sample_rate_hz / captured
        free = shutil.disk_usage(session.folder).free
        total = f", {each * cycles / 1e6:,.0f} MB in all" if cycles else ""
        print(
            f"IQ takes {each / 1e6:.2f} MB a cycle ({fastest / 1e6:.0f} MB/s at the air's own pace)"
            f"{total}. The disk's free {free / 1e9:,.1f} GB hold {free // each:,} cycles.",
            flush=True,
        )
