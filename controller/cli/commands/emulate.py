import sys
import time
from pathlib import Path
from typing import Annotated

import typer

from controller.cli.options import Assignments, Config, settings_from
from controller.shell import pastable


def command(
    config: Config = "sim",
    seed: Annotated[int | None, typer.Option(help="Of the channels and the hardware.")] = None,
    port: Annotated[
        int, typer.Option(min=0, max=65533, help="The first of one a board; 0 for any.")
    ] = 0,
    out: Annotated[Path | None, typer.Option(help="Also save the configuration here.")] = None,
    assignments: Assignments = None,
) -> None:
    """Serve emulated radios on loopback, and print a configuration for them."""
    from threadpoolctl import threadpool_limits

    from controller.assembly.emulation import Emulation
    from controller.assembly.traces import announce_trace
    from controller.cli.signals import stopping_on_signals
    from controller.files.documents import check_new_file, replacing
    from controller.settings.loading import to_toml

    settings = settings_from(config, assignments, seed=seed)
    if out:
        check_new_file(out)
    stops: list[str] = []
    with (
        stopping_on_signals(stops.append),
        Emulation(settings, port) as emulation,
        threadpool_limits(1),
    ):
        announce_trace(settings, say=lambda note: print(f"# {note}", file=sys.stderr))
        text = to_toml(emulation.settings, only_changes=True)
        if out:
            with replacing(out) as draft:
                draft.write_text(text, encoding="utf-8")
        print(text, flush=True)
        hint = "save the above as FILE, then covertbeam run FILE"
        if out:
            hint = f"covertbeam run {pastable(out)}"
        print(f"# Serving until Ctrl-C. In another terminal: {hint}", file=sys.stderr, flush=True)
        while not stops:
            time.sleep(0.1)
    count = len(emulation.bench.violations)
    print(f"# Stray tones, bursts and unmuted exits seen: {count}", file=sys.stderr)
