import logging
from contextlib import closing
from typing import Any

from controller.cli.console import printable
from controller.cli.options import Assignments, Config, settings_from
from controller.errors import InputError, RunError
from radio.errors import RadioFault, RadioSetupError


def command(config: Config, assignments: Assignments = None) -> None:
    """Silence every radio in a configuration, and end any run that is using them."""
    # Whatever else is wrong with the configuration, every radio that can be reached is muted.
    try:
        settings = settings_from(config, assignments)
    except InputError as error:
        if not (uris := _uris_as_written(config, assignments)):
            raise
        logging.warning("%s; muting its radios all the same", printable(str(error)))
        _mute_boards(uris)
        return
    if settings.radio.backend == "sim":
        print("This configuration is the simulator's: there is no radio to mute.")
    elif settings.radio.backend == "iio":
        _mute_boards({name: board.uri for name, board in settings.boards.items()})
    else:
        from controller.assembly.backends import make_backend

        with closing(make_backend(settings).testbed) as testbed:
            testbed.open()
            testbed.mute()
        print(f"Muted the {settings.radio.backend} back end")


def _mute_boards(uris: dict[str, Any]) -> None:
    from radio.iio.library import load
    from radio.iio.models import checked_uri, key_of
    from radio.iio.muting import mute_any

    load("iio")
    faults, invalid = [], []
    for name, uri in uris.items():
        label = f"{name} ({uri})"
        try:
            held = mute_any(checked_uri(name, uri), label)
        except RadioFault as fault:
            faults.append(f"{fault}; check {key_of(name)}.uri and the cable, or cut its power")
        except RadioSetupError as error:
            invalid.append(str(error))
        else:
            ending = ", which ends the run that was using it" * (held and name == "array")
            print(printable(f"Muted {label}{ending}"), flush=True)
    if faults or invalid:
        raise (InputError if invalid else RunError)(". ".join(dict.fromkeys(invalid + faults)))


def _uris_as_written(config: str, assignments: list[str] | None) -> dict[str, Any]:
    """By receiver, the array's first, from settings that do not pass their checks."""
    from controller.files.text import read_toml
    from controller.settings.bundled import find_config
    from controller.settings.loading import flattened, parse_assignments

    values = flattened(read_toml(find_config(config))) | flattened(parse_assignments(assignments))
    places = ((key.split("."), uri) for key, uri in values.items())
    uris = {
        words[1]: uri
        for words, uri in places
        if words[0] in ("radio", "listeners") and words[2:] == ["uri"]
    }
    return dict(sorted(uris.items(), key=lambda item: item[0] != "array"))
