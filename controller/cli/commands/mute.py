import logging
from contextlib import closing
from typing import TYPE_CHECKING, Any

from controller.cli.console import printable
from controller.cli.options import Assignments, Config, settings_from
from controller.errors import InputError, RunError
from radio.addresses import checked_uri, key_of
from radio.errors import RadioFault, RadioSetupError

if TYPE_CHECKING:
    from controller.settings.model import Settings
    from radio.protocol import Testbed


def command(config: Config, assignments: Assignments = None) -> None:
    """Silence every radio in a configuration, and end any run that is using them."""
    from controller.settings.named_radios import named_radios

    # The settings are checked afterwards: that takes a second, and no slip may stop a mute.
    named = named_radios(config, assignments or [])
    built_in = named.backend in ("iio", "sim", None)
    errors = _mute_boards(named.uris) if built_in else []
    try:
        settings = settings_from(config, assignments)
        testbed = None if built_in else _testbed_of(settings)
    except InputError as error:
        if not named.uris:
            raise
        errors += [] if built_in else _mute_boards(named.uris)
        if "array" not in dict(named.uris):
            errors.append(InputError(f"radio.array.uri is not set, and {error}"))
        _raise_together(errors)
        logging.warning("the radios are muted, but %s", printable(str(error)))
        return
    if testbed is not None:
        with closing(testbed):
            testbed.open()
            testbed.mute()
        print(f"Muted the {settings.radio.backend} back end")
    elif named.backend == "iio":
        expected = named.unaddressed | ({"array"} - dict(named.uris).keys())
        errors += _mute_boards([(name, None) for name in settings.boards if name in expected])
    elif not named.uris:
        print("This configuration is the simulator's: there is no radio to mute.")
    _raise_together(errors)


def _testbed_of(settings: "Settings") -> "Testbed":
    from controller.assembly.backends import make_backend

    return make_backend(settings).testbed


def _mute_boards(uris: list[tuple[str, Any]]) -> list[Exception]:
    """One that fails does not stop the others. Returns what went wrong."""
    from radio.bench.muting import muting_for

    errors: list[Exception] = []
    for name, uri in uris:
        label = f"{name} ({uri})"
        try:
            muting = muting_for(checked_uri(name, uri))
            muting.prepare()
            held = muting.mute_any(uri, label)
        except RadioFault as fault:
            remedy = f"check {key_of(name)}.uri and the cable, or cut its power"
            errors.append(RunError(f"{fault}; {remedy}"))
        except RadioSetupError as error:
            errors.append(InputError(str(error)))
        else:
            ending = ", which ends the run that was using it" * (held and name == "array")
            print(printable(f"Muted {label}{ending}"), flush=True)
    return errors


def _raise_together(errors: list[Exception]) -> None:
    if errors:
        kind = InputError if any(isinstance(error, InputError) for error in errors) else RunError
        raise kind(". ".join(dict.fromkeys(map(str, errors))))
