"""The loop on an emulated FMCOMMS5 beside interference, and its angle after the chips retune."""

import sys
from contextlib import redirect_stdout
from dataclasses import replace
from io import StringIO
from typing import Any

from benchmarks.common import ANY_PORT, finish, report, scratch
from controller.assembly.backends import make_backend
from controller.assembly.emulation import Emulation
from controller.assembly.simulation import truth_of
from controller.cli.commands.calibrate import command as calibrate
from controller.loop.session import Backend, Session
from controller.loop.steering import Steering
from controller.settings.loading import changed, load_settings, to_toml

SEEDS = range(1, 1 + int(sys.argv[1] if sys.argv[1:] else 3))
CYCLES = 100
WIFI = {"wifi_db": 30.0, "wifi_share": 0.1}
SCENARIOS = {
    "Wi-Fi at 30 dB for 10%": (WIFI, 0.9),
    "a tone at 20 dB": ({"tone_db": 20.0}, 0.9),
    "Wi-Fi at 30 dB for 30%": (WIFI | {"wifi_share": 0.3}, 0.6),
}


def bench(seed: int, **sim: Any) -> Emulation:
    return Emulation(load_settings("fmcomms5", ANY_PORT | {"run.seed": seed, "sim": sim}))


def run(emulation: Emulation, changes: dict[str, Any]) -> dict[str, Any]:
    settings = changed(emulation.settings, changes)
    backend = Backend(make_backend(settings).testbed, truth_of(emulation.bench.air))
    with scratch() as folder, Session(backend, Steering(settings), folder) as session:
        for _ in session:
            pass
    return session.summary.to_dict(session.ended)


def angle_error_deg(seed: int) -> float:
    """Calibrated at 20° and asked at −30°, beside Wi-Fi. Each of the three steps tunes anew."""
    with scratch() as folder, bench(seed, leakage_db=10.0, interference=WIFI) as emulation:
        air, config, saved = emulation.bench.air, folder / "bench.toml", folder / "calibration.json"
        config.write_text(to_toml(emulation.settings), encoding="utf-8")
        with redirect_stdout(StringIO()):
            for air.has_target, angle_deg in ((False, None), (True, 20.0)):
                calibrate(str(config), angle_deg, saved)
        moved = air.scene.settings.model_copy(update={"target_angle_deg": -30.0})
        air.scene = replace(air.scene, settings=moved)
        summary = run(emulation, {"run.cycles": 8, "radar.calibration": str(saved)})
    return abs(summary["radar"]["angle_deg"] + 30)


if __name__ == "__main__":
    for name, (scenario, least) in SCENARIOS.items():
        sent, exposed = [], 0
        for seed in SEEDS:
            with bench(seed, interference=scenario) as emulation:
                summary = run(emulation, {"run.cycles": CYCLES})
            sent.append(summary["cycles_transmitting"])
            exposed += summary["truth"]["cycles_exposed"]
        report(f"{name}: share that transmits, worst of {sent}", min(sent) / CYCLES, least=least)
        report(f"{name}: share of those that is exposed", exposed / sum(sent), most=0.02)
    report("the angle's error in degrees, at worst", max(map(angle_error_deg, SEEDS)), most=1.5)
    finish()
