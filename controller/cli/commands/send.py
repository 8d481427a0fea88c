from pathlib import Path
from typing import Annotated

import typer

from controller.cli.options import Assignments, Config, settings_from
from controller.errors import RunError
from controller.formatting import duration, size_in_bytes


def command(
    file: Annotated[Path, typer.Argument(help="What to send.")],
    config: Config = "sim",
    key: Annotated[
        Path | None, typer.Option(help="Any file of 16 bytes or more; else one is made.")
    ] = None,
    seed: Annotated[int | None, typer.Option(help="Of the simulator's channels.")] = None,
    out: Annotated[Path | None, typer.Option(help="By default, a new folder in runs/.")] = None,
    assignments: Assignments = None,
    gui: Annotated[bool, typer.Option("--gui", help="Open the monitor too.")] = False,
) -> None:
    """Send a file to Bob, covert from its first sample to its last."""
    from controller.assembly.backends import make_backend
    from controller.cli import monitor
    from controller.cli.console import pastable, printable
    from controller.cli.running import run_session
    from controller.messages.sending import Delivery, read_file
    from controller.records.writer import CONFIG, IQ, default_folder

    # A configuration's number of cycles is for plain runs.
    settings = settings_from(config, ["run.cycles=0", *(assignments or [])], seed=seed)
    if gui:
        monitor.check_can_watch(settings.telemetry.publish)
    sent = read_file(file)
    delivery = Delivery(sent, key, settings, folder := out or default_folder(), make_backend)
    expected = delivery.forecast
    notes = [
        f"Sending {sent.name}, {size_in_bytes(len(sent.data))}. Predicted: {expected.frames:,} "
        f"frames and about {duration(expected.seconds)}, at {expected.bits_per_element:.2f} bits "
        "an element or better."
    ]
    notes += [f"Made the key {delivery.key_path}. Leave it out when you share the run."] * (not key)
    run_session(delivery, delivery.steering, gui, len(sent.data), notes)
    message = delivery.summary.to_dict(delivery.ended).get("message") or {"bytes_delivered": 0}
    if not message.get("delivered"):
        why = "run.cycles was reached" if delivery.ended == "completed" else delivery.ended
        raise RunError(f"{message['bytes_delivered']:,} of {len(sent.data):,} bytes arrived: {why}")
    print(printable(f"Bob's copy: {delivery.copy}"))
    if settings.record.iq:
        words = folder / IQ / "bob.sigmf-meta", folder / CONFIG, "--key", delivery.key_path
        print(f"From his samples: covertbeam receive {' '.join(map(pastable, words))} --out FILE")
