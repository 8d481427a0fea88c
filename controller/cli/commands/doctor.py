import math
from collections.abc import Iterable
from contextlib import closing
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli.console import print_table, printable
from controller.cli.options import Assignments, Config, settings_from
from controller.errors import InputError, RunError
from controller.shell import pastable
from radio.errors import RadioFault, RadioSetupError

if TYPE_CHECKING:
    from controller.settings.model import Settings
    from radio.protocol import Bench

Findings = Iterable[tuple[str, str, str]]


def command(
    config: Config = "sim",
    assignments: Assignments = None,
    survey: Annotated[
        bool, typer.Option("--survey", help="Only listen across the band, and suggest a carrier.")
    ] = False,
    band: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="LOW_HZ HIGH_HZ", help="Survey this band, not the carrier's own."),
    ] = None,
) -> None:
    """Check the libraries, the radios, the room and the signal paths. It sends pilots only."""
    from controller.records.storage.writer import library_versions

    settings = settings_from(config, assignments)
    if survey or band:
        _survey(config, settings, band)
        return
    versions = ", ".join(f"{name} {v}" for name, v in library_versions().items() if v)
    _show([("ok", "libraries", versions)])
    if settings.radio.backend == "iio" and (failures := _show(_reach_radios(settings))):
        raise InputError(f"the bench is not ready, and nothing was transmitted: {failures[0]}")
    bench, failures = _examine(settings)
    if failures:
        raise RunError(f"the bench is not ready: {failures[0]}")
    if settings.radio.backend == "sim":
        print("The simulator is ready. No radio was checked; for that, covertbeam doctor FILE")
        return
    emulated = bench.radios["array"].get("firmware") == "emulator"
    backend = settings.radio.backend
    kind = "emulated radios" if emulated else "radios" if backend == "iio" else f"{backend} radios"
    names, carrier_mhz = ", ".join(bench.receivers), settings.radio.carrier_hz / 1e6
    print(printable(f"Checked the {kind} of {config} at {carrier_mhz:g} MHz: {names}."))
    print("The bench is ready.")


def _examine(settings: "Settings") -> tuple["Bench", list[str]]:
    from controller.assembly.backends import make_backend
    from controller.checks.diagnosis import FRAMES, diagnose
    from controller.checks.occupancy import LISTENING_SAMPLES, judge_room
    from controller.checks.skew import judge_skew
    from controller.checks.sounding import sound
    from controller.receiver.smoothing import MAX_DEGREE
    from controller.records.storage.calibration import load_array_model
    from controller.settings.loading import changed
    from radio.bench.testbed import BoardTestbed

    with closing(make_backend(settings).testbed) as testbed:
        bench = testbed.open()
        boards = testbed.boards if isinstance(testbed, BoardTestbed) else []
        for board in boards:
            if board.was_reset:
                text = f"reset what other software left: {', '.join(board.was_reset)}"
                _show([("ok", " and ".join(board.names), text)])
        # Another back end need not be able to capture with no frame on the air.
        if settings.radio.backend in ("sim", "iio"):
            _show(judge_room(testbed.capture(LISTENING_SAMPLES)))
        # Taken as flat, a channel would hide the chips' skew.
        curved = changed(settings, {"receiver.max_degree": MAX_DEGREE})
        soundings = sound(testbed, bench, curved, FRAMES)
    ranges_db = {name: board.rx_gain_range_db for board in boards for name in board.names}
    failures = _show(diagnose(soundings, settings, ranges_db))
    if bench.chips == 2:
        failures += _show(judge_skew(soundings, bench.antennas))
    try:
        if load_array_model(settings, bench).phases is None:
            text = "no phases, so a run reports no angle; see `covertbeam calibrate --help`"
            _show([("warn", "calibration", text)])
    except InputError as error:
        failures += _show([("FAIL", "calibration", str(error))])
    return bench, failures


def _survey(config: str, settings: "Settings", band_hz: tuple[float, float] | None) -> None:
    from controller.checks.occupancy import LISTENING_SAMPLES
    from controller.checks.survey import carriers_in, judge_carriers, quietest
    from radio.bench.testbed import BoardTestbed

    radio = settings.radio
    if radio.backend != "iio":
        raise InputError(
            f"the survey needs iio radios, and {config} has radio.backend = {radio.backend}; "
            "to rehearse it, use `covertbeam emulate`"
        )
    carriers_hz = carriers_in(band_hz, radio)
    with closing(BoardTestbed(radio, settings.listeners)) as testbed:
        print(f"Listening at {len(carriers_hz)} carriers, and sending nothing.", flush=True)
        excesses_db, remarks = judge_carriers(testbed.survey(carriers_hz, LISTENING_SAMPLES))
    rows = [
        (f"{carrier_hz / 1e6:.2f}", f"{excess:.1f}" if excess < math.inf else "not judged", remark)
        for carrier_hz, excess, remark in zip(carriers_hz, excesses_db, remarks, strict=True)
    ]
    print_table(("MHz", "dB over the quietest", "Heard"), rows)
    best_hz = quietest(carriers_hz, excesses_db, radio.carrier_hz)
    if best_hz == radio.carrier_hz:
        print(f"Stay at {best_hz / 1e6:g} MHz: no carrier here is quieter.")
    else:
        print(f"Suggested carrier: {best_hz / 1e6:g} MHz, if you may transmit there. To try it:")
        print(f"covertbeam doctor {pastable(config)} --set radio.carrier_hz={best_hz:.0f}")


def _show(findings: Findings) -> list[str]:
    """Prints each as it comes, and returns the failures."""
    failures = []
    for level, subject, text in findings:
        print(printable(f"{level:5} {subject:12} {text}"), flush=True)
        failures += [f"{subject}: {text}"] * (level == "FAIL")
    return failures


def _reach_radios(settings: "Settings") -> Findings:
    """It cannot disturb a run."""
    from radio.bench.boards import boards_of, load_libraries
    from radio.iio.library import SYNC_REMEDY, can_sync_chips

    try:
        array, others = boards_of(settings.radio, settings.listeners)
        for library, version in load_libraries([array, *others]).items():
            yield "ok", library, version
        if settings.radio.array.model == "fmcomms5" and not can_sync_chips():
            yield "FAIL", "libad9361", f"the two chips cannot be synchronised; {SYNC_REMEDY}"
    except RadioSetupError as error:
        yield "FAIL", "setup", str(error)
        return
    for board in array, *others:
        name = " and ".join(board.names)
        try:
            board.identify()
        except (RadioSetupError, RadioFault) as error:
            yield "FAIL", name, str(error)
        else:
            yield "ok", name, ", ".join(f"{k} {v}" for k, v in board.identity.items() if v)
            if board.found_mark is None:
                yield "warn", name, "it takes no run's mark, so a second run cannot be kept out"
        finally:
            board.drop()
