from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from controller.cli.options import Assignments, Config, Gui, Out, Seed, settings_from
from controller.errors import InputError
from controller.formatting import duration, size_in_bytes


def command(
    file: Annotated[Path, typer.Argument(help="What to send.")],
    config: Config = "sim",
    key: Annotated[
        Path | None, typer.Option(help="Any file of 16 bytes or more; else one is made.")
    ] = None,
    cycles: Annotated[
        int | None,
        typer.Option(help="Stay on the air for this many frames, so that the size is hidden too."),
    ] = None,
    seed: Seed = None,
    out: Out = None,
    assignments: Assignments = None,
    gui: Gui = False,
) -> None:
    """Send a file to Bob, covert from its first sample to its last."""
    from controller.assembly.backends import make_backend
    from controller.cli.console import printable
    from controller.cli.running import run_session
    from controller.cli.showing import say
    from controller.messages.keys import read_key
    from controller.messages.sending import Delivery, check_can_promise, read_file
    from controller.records.storage.writer import CONFIG, IQ, default_folder
    from controller.shell import pastable

    try:
        # A configuration's number of cycles is for plain runs.
        settings = settings_from(
            config, ["run.cycles=0", *(assignments or [])], cycles=cycles, seed=seed
        )
    except InputError:
        if Path(config).is_file() and not _may_be_settings(Path(config)):
            raise InputError(
                f"send takes one file, and then a configuration, which {config} is not; send each "
                "file alone, or pack them into one archive"
            ) from None
        raise
    sent = read_file(file)
    check_can_promise(settings)
    folder = out or default_folder()
    secret, stays_on = read_key(key) if key else None, cycles is not None
    delivery = Delivery(sent, secret, settings, folder, make_backend, stays_on=stays_on)
    notes = [f"Sending {sent.name}, {size_in_bytes(len(sent.data))}."]
    notes += [f"Made the key {delivery.made_key}; keep it secret."] * (not key)
    predicted = False

    def predict_once() -> None:
        nonlocal predicted
        if (expected := delivery.outbox.carrier.forecast) and not predicted:
            predicted = True
            say(
                f"Predicted: about {duration(expected.seconds)} and {expected.frames:,} frames "
                f"with data, at {expected.bits_per_element:.2g} bits an element."
            )

    shown_bytes = 0 if stays_on else len(sent.data)
    run_session(delivery, delivery.steering, gui, shown_bytes, notes, predict_once)
    delivery.check_delivered()
    print(printable(f"Bob's copy: {delivery.copy}"))
    if settings.record.iq:
        words = folder / IQ / "bob.sigmf-meta", folder / CONFIG, "--key", key or delivery.made_key
        print(f"From his samples: covertbeam receive {' '.join(map(pastable, words))} --out FILE")


def _may_be_settings(path: Path) -> bool:
    from controller.files.text import read_toml
    from controller.settings.model import Settings

    with suppress(InputError):
        return path.suffix.lower() == ".toml" or bool(
            read_toml(path).keys() & Settings.model_fields
        )
    return False
