import logging
from contextlib import closing
from typing import Any

from controller.cli.console import printable
from controller.cli.options import Assignments, Config, settings_from
from controller.errors import InputError, RunError
from radio.errors import RadioFault, RadioSetupError


def command(config: Config, assignments: Assignments = None) -> None:
    """Silence every radio in a configuration, and end any run that is using them."""
    # The settings are checked afterwards: that takes a second, and no slip may stop a mute.
    backend, uris = _as_written(config, assignments)
    if backend == "iio":
        _mute_boards(uris)
    try:
        settings = settings_from(config, assignments)
        if backend == "iio":
            return
        if settings.radio.backend == "sim":
            print("This configuration is the simulator's: there is no radio to mute.")
            if any(uris.values()):
                print("To mute the radios at its URIs, add --set radio.backend=iio")
            return
        from controller.assembly.backends import make_backend

        testbed = make_backend(settings).testbed
    except InputError as error:
        if not any(uris.values()):
            raise
        if backend != "iio":
            _mute_boards(uris)
        logging.warning("the radios are muted, but %s", printable(str(error)))
        return
    with closing(testbed):
        testbed.open()
        testbed.mute()
    print(f"Muted the {settings.radio.backend} back end")


def _mute_boards(uris: dict[str, Any]) -> None:
    from radio.addresses import checked_uri, key_of
    from radio.bench.muting import muting_for

    faults, invalid = [], []
    for name, uri in uris.items():
        label = f"{name} ({uri})"
        try:
            muting = muting_for(checked_uri(name, uri))
            muting.prepare()
            held = muting.mute_any(uri, label)
        except RadioFault as fault:
            faults.append(f"{fault}; check {key_of(name)}.uri and the cable, or cut its power")
        except RadioSetupError as error:
            invalid.append(str(error))
        else:
            ending = ", which ends the run that was using it" * (held and name == "array")
            print(printable(f"Muted {label}{ending}"), flush=True)
    if faults or invalid:
        raise (InputError if invalid else RunError)(". ".join(dict.fromkeys(invalid + faults)))


def _as_written(config: str, assignments: list[str] | None) -> tuple[Any, dict[str, Any]]:
    """The back end, and each receiver's URI with the array's first. Nothing is checked."""
    from controller.files.text import read_toml
    from controller.settings.bundled import find_config
    from radio.addresses import BENCH

    values, changes = read_toml(find_config(config)), {}
    if assignments:
        from controller.settings.loading import flattened, parse_assignments

        changes = flattened(parse_assignments(assignments))
    radio = _table(values.get("radio"))
    tables = {name: radio.get(name) for name in BENCH}
    # A listener with one of their names must not hide the array's address.
    tables |= {n: t for n, t in _table(values.get("listeners")).items() if n not in BENCH}
    uris = {name: _table(table).get("uri") for name, table in tables.items()}
    for key, value in changes.items():
        match key.split("."):
            case ["radio" | "listeners", name, "uri"]:
                uris[name] = value
    return changes.get("radio.backend", radio.get("backend")), uris


def _table(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}
