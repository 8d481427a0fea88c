import json
from typing import Annotated

import typer

from controller.cli.options import Keys
from controller.errors import InputError
from controller.settings.endpoints import DEFAULT_CONTROL

_USAGE = "status | set KEY=VALUE... | data on | data off | mute | unmute | stop"


def command(
    words: Annotated[list[str], typer.Argument(metavar="COMMAND", help=_USAGE)],
    endpoint: Annotated[str, typer.Option(help="Where the run takes commands.")] = DEFAULT_CONTROL,
    keys: Keys = None,
    timeout: Annotated[float, typer.Option(min=0.01, max=3600, help="In seconds.")] = 3.0,
    as_json: Annotated[bool, typer.Option("--json", help="Print the whole reply.")] = False,
) -> None:
    """Steer a running loop."""
    from controller.settings.loading import flattened, parse_assignments
    from controller.telemetry.client import Client
    from controller.telemetry.messages import LIVE_SETTINGS

    client = Client(endpoint, keys, timeout)
    match words:
        case ["status"]:
            reply = client.status()
        case ["set", *assignments] if assignments:
            reply = client.set(parse_assignments(assignments))
        case ["data", ("on" | "off") as state]:
            reply = client.data_beam(state == "on")
        case [("mute" | "unmute") as word]:
            reply = client.mute(word == "mute")
        case ["stop"]:
            reply = client.stop()
        case _:
            raise InputError(f"unknown command {' '.join(words)!r}; use {_USAGE}")
    if as_json:
        print(json.dumps(reply))
    elif words == ["status"]:
        values = flattened(reply["settings"]) | reply
        for key in (*LIVE_SETTINGS, "design.max_power_dbfs", "data_beam", "muted"):
            print(f"{key} = {json.dumps(values[key])}")
    elif words in (["mute"], ["stop"], ["data", "off"]):
        print(f"Done: {'no more data goes out' if 'data' in words else 'the array is silent'}.")
    else:
        print("Accepted: it takes effect before the next cycle.")
