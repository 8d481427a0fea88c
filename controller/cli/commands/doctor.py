from collections.abc import Iterable
from contextlib import closing
from typing import TYPE_CHECKING

from controller.cli.console import printable
from controller.cli.options import Assignments, Config, settings_from
from controller.errors import InputError, RunError
from radio.errors import RadioFault, RadioSetupError

if TYPE_CHECKING:
    from controller.settings.model import Settings

Findings = Iterable[tuple[str, str, str]]


def command(config: Config = "sim", assignments: Assignments = None) -> None:
    """Check the libraries, the radios and the signal paths. It sends pilots only."""
    from controller.assembly.backends import make_backend
    from controller.checks.diagnosis import FRAMES, diagnose
    from controller.checks.sounding import sound
    from controller.records.calibration import load_array_model
    from controller.records.writer import library_versions

    settings = settings_from(config, assignments)
    versions = ", ".join(f"{name} {v}" for name, v in library_versions().items() if v)
    _show([("ok", "libraries", versions)])
    if settings.radio.backend == "iio" and (failures := _show(_reach_radios(settings))):
        raise InputError(f"the bench is not ready, and nothing was transmitted: {failures[0]}")
    with closing(make_backend(settings).testbed) as testbed:
        bench = testbed.open()
        soundings = sound(testbed, bench, settings, FRAMES)
    failures = _show(diagnose(soundings, settings))
    try:
        if load_array_model(settings, bench).phases is None:
            text = "no phases, so a run reports no angle; see `covertbeam calibrate --help`"
            _show([("warn", "calibration", text)])
    except InputError as error:
        failures += _show([("FAIL", "calibration", str(error))])
    if failures:
        raise RunError(f"the bench is not ready: {failures[0]}")
    print("The bench is ready.")


def _show(findings: Findings) -> list[str]:
    """Prints each as it comes, and returns the failures."""
    failures = []
    for level, subject, text in findings:
        print(printable(f"{level:5} {subject:12} {text}"), flush=True)
        failures += [f"{subject}: {text}"] * (level == "FAIL")
    return failures


def _reach_radios(settings: "Settings") -> Findings:
    from radio.iio import library
    from radio.iio.models import check_settings
    from radio.iio.testbed import boards_of

    try:
        library.load("adi")
        yield "ok", "libiio", "{}.{}".format(*library.load("iio").version)
        if settings.radio.array.model == "fmcomms5" and not library.can_sync_chips():
            yield (
                "FAIL",
                "libad9361",
                f"the two chips cannot be synchronised; {library.SYNC_REMEDY}",
            )
        check_settings(settings.radio)
    except RadioSetupError as error:
        yield "FAIL", "setup", str(error)
        return
    for board in boards_of(settings.radio):
        name = " and ".join(board.names)
        try:
            board.identify()
        except (RadioSetupError, RadioFault) as error:
            yield "FAIL", name, str(error)
        else:
            yield "ok", name, ", ".join(f"{k} {v}" for k, v in board.identity.items() if v)
        if name == "array" and board.uri.startswith("usb:"):
            yield "warn", name, "the watchdog cannot share USB with a hung run; use the ip: address"
