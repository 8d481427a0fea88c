from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from controller.cli.options import Assignments, Config, settings_from
from controller.errors import InputError
from controller.shell import pastable


def command(
    config: Config,
    angle: Annotated[
        float | None, typer.Option(help="A target stands at this angle, in degrees.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="By default radar.calibration, or calibration.json.")
    ] = None,
    assignments: Assignments = None,
) -> None:
    """Measure the radar's background, or with --angle the array's phases.

    Run it first with no target in view, then with a target at a known angle. Each step keeps the
    other's result in the file.
    """
    import numpy as np

    from controller.assembly.backends import make_backend
    from controller.checks.calibrating import FRAMES, measure_background, measure_chains
    from controller.checks.sounding import sound
    from controller.files.documents import check_folder_of
    from controller.files.pairs import to_pairs
    from controller.formatting import decibels
    from controller.records.storage import calibration as saved
    from controller.settings.loading import changed

    if angle is not None and not abs(angle) <= 90:
        raise InputError(f"--angle must be from -90 to 90 degrees, not {angle:g}")
    settings = settings_from(config, assignments)
    # In the simulator we play the person who takes the target away, or places it.
    placed = {"sim.target": False} if angle is None else {"sim.target_angle_deg": angle}
    if settings.sim.targets:
        placed["sim.target"] = angle is not None
    still = settings.sim.model_copy(update={"targets": {}})
    settings = changed(settings.model_copy(update={"sim": still}), placed)
    path = out or Path(settings.radar.calibration or "calibration.json")
    check_folder_of(path)
    with closing(make_backend(settings).testbed) as testbed:
        bench = testbed.open()
        if angle is not None and 1 < bench.antennas <= bench.chips:
            raise InputError(
                "each antenna of this array has an oscillator of its own, whose phase changes at "
                "every tuning, so it can give no angle; calibrate without --angle"
            )
        calibration = saved.Calibration(tuning=saved.tuning_of(settings, bench))
        if path.exists():
            calibration = saved.load_calibration(path, settings, bench)
        soundings = sound(testbed, bench, settings, FRAMES)

    same = " ".join([pastable(config), *(f"--set {pastable(one)}" for one in assignments or ())])
    if angle is None:
        background = measure_background(soundings, bench.antennas)
        news = {"background": to_pairs(background), "phases_follow_background": False}
        calibration.model_copy(update=news).save(path)
        level = f"{decibels(np.mean(np.abs(background) ** 2)):.1f} dB a path"
        print(f"Background, with no target: {level if background.any() else 'none heard'}")
        if calibration.phases is None:
            again = f"{same} --out {pastable(out)}" if out else same
            print(f"Next, place a target, and run: covertbeam calibrate {again} --angle DEG")
    else:
        array = saved.array_model(settings, bench, calibration)
        transmit, receive, followed = measure_chains(soundings, array, angle)
        phases = transmit / np.abs(transmit)
        news = {"phases": to_pairs(phases), "phases_follow_background": followed}
        news |= {"transmit_gains": to_pairs(transmit), "receive_gains": to_pairs(receive)}
        calibration.model_copy(update=news).save(path)
        print("Chain phases:", ", ".join(f"{d:.1f}°" for d in np.degrees(np.angle(phases))))
    print(f"Saved {path}")
    if settings.radar.calibration != str(path.absolute()):
        print(f"To use it: covertbeam run {same} --set {pastable(f'radar.calibration={path}')}")
