"""One draw at one point. Its channels depend on the seed and the draw's number alone."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from controller.assembly.traces import snapshots_for
from controller.beamforming import CsiError, Problem, solve
from controller.beamforming.scaled import gain
from controller.detection import theory
from controller.detection.wardens import WARDENS
from controller.estimation.array import plane_wave
from controller.loop.beliefs import uniform_in_ball
from controller.loop.planner import demands
from controller.loop.session import Backend, Session
from controller.loop.steering import Steering
from controller.records.writer import default_folder
from controller.settings.loading import changed
from controller.settings.model import Settings

DESIGN_SETTINGS = {
    *(f"design.{k}" for k in ("method", "objective", "min_mi_bits", "min_rate_bits", "power_dbfs")),
    *(f"covertness.{k}" for k in ("criterion", "epsilon", "samples", "robust", "warden")),
    *(f"covertness.{k}" for k in ("fixed_v", "degrade_v")),
    *(f"sim.{k}_snr_db" for k in ("bob", "willie", "echo")),
    *(f"sim.{k}" for k in ("antennas", "target_angle_deg", "trace", "trace_bob", "trace_willie")),
    *(f"sim.trace_{k}" for k in ("axes", "variable", "antennas", "centre_hz", "drop_junk")),
}
METRICS = {
    "design": (
        *("rate_bits", "mi_bits", "xi", "worst_case_xi", "p_fa", "p_md"),
        *("kl01", "kl10", "over_bound", "at_bound"),
    ),
    "loop": (
        *("rate_bits", "rate_bits_predicted", "rate_bits_true", "mi_bits", "bit_error_rate"),
        *("xi", "xi_predicted", "xi_true", "transmitting", "exposed", "coverage"),
    ),
}
Row = dict[str, Any]


@dataclass(frozen=True)
class Task:
    level: str
    settings: Settings
    seed: int
    draws: range
    make_backend: Callable[[Settings], Backend]
    keep_in: Path | None  # where the loop's runs are kept, if they are


def run_task(task: Task) -> list[Row]:
    rows = []
    # One thread, or the last digits would depend on the number of workers.
    with _thread_pools().limit(limits=1):
        for draw in task.draws:
            try:
                rows.append(
                    _loop_draw(task, draw) if task.level == "loop" else _design_draw(task, draw)
                )
            except Exception as error:  # whatever went wrong here, the other points go on
                rows.append({"status": "failed", "reason": str(error) or repr(error)})
    return rows


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _design_draw(task: Task, draw: int) -> Row:
    """Designs for ĥ, and judges at ĥ plus an error that is uniform in a ball, as the paper does."""
    settings, sim, covertness = task.settings, task.settings.sim, task.settings.covertness
    channel_rng, error_rng = np.random.default_rng([task.seed, draw]).spawn(2)
    if sim.trace:
        snapshots = snapshots_for(settings)
        h_bob, h_willie = snapshots[draw % len(snapshots), :2]
    else:
        # Antenna by antenna, so that a larger array extends a smaller one's channels.
        h_bob, h_willie = channel_rng.standard_normal((sim.antennas, 4)).view(complex).T / 2**0.5
    design_v = covertness.degrade_v if covertness.fixed_v is None else covertness.fixed_v
    true_v = covertness.degrade_v or design_v
    problem = Problem(
        **demands(settings),
        h_target=plane_wave(len(h_bob), 0.5, math.sin(math.radians(sim.target_angle_deg))),
        h_bob=h_bob,
        h_willie=h_willie,
        power=10 ** ((settings.design.power_dbfs - settings.snr_power_dbfs) / 10),
        noise_radar=10 ** (-sim.echo_snr_db / 10),
        noise_bob=10 ** (-sim.bob_snr_db / 10),
        noise_willie=10 ** (-sim.willie_snr_db / 10),
        csi_error=CsiError(design_v) if settings.uses_error_set else None,
    )
    result = solve(problem)
    if result.certificate is None or result.w_radar is None or result.w_comm is None:
        return {"status": result.status, "reason": result.reason}
    h_true = h_willie + true_v**0.5 * uniform_in_ball(error_rng, 1, len(h_bob))[0]
    cover = WARDENS[covertness.warden].cover * gain(h_true, result.w_radar)
    excess = gain(h_true, result.w_comm) / (cover + problem.noise_willie)
    p_fa, p_md = theory.error_probabilities(excess, covertness.samples)
    kappa = result.certificate.allowed_excess
    return {
        "status": result.status,
        "rate_bits": result.rate_bits,
        "mi_bits": result.mi_bits,
        "xi": theory.detection_error(excess, covertness.samples),
        "worst_case_xi": result.worst_case_xi,
        "p_fa": p_fa,
        "p_md": p_md,
        "kl01": theory.kl01(excess, covertness.samples),
        "kl10": theory.kl10(excess, covertness.samples),
        "over_bound": int(excess > kappa * (1 + 1e-9) + 1e-16),
        "at_bound": int(result.certificate.worst_case_excess > 0.999 * kappa),
    }


def _loop_draw(task: Task, draw: int) -> Row:
    # No commands, which would change a point midway. A bench can still be watched.
    changes = {"run.seed": task.seed + draw, "telemetry.control": ""}
    quiet = {"telemetry.publish": ""} if task.settings.radio.backend == "sim" else {}
    settings = changed(task.settings, changes | quiet)
    with ExitStack() as stack:
        if task.keep_in:
            folder = task.keep_in / f"draw{draw}-{default_folder().name}"
        else:
            folder = Path(stack.enter_context(TemporaryDirectory(prefix="covertbeam-")))
        with Session(task.make_backend(settings), Steering(settings), folder) as session:
            for _ in session:
                pass
    summary = session.summary.to_dict(session.ended)
    if not (sent := summary["cycles_transmitting"]):
        cause, held = max(summary["held"].items(), key=lambda item: item[1]["cycles"])
        return {
            "status": "infeasible" if cause == "infeasible" else "failed",
            "reason": held["reason"],
        }
    key, bob, truth = (
        WARDENS[settings.covertness.warden].summary_key,
        summary["bob"],
        summary["truth"],
    )
    return {
        "status": "measured",
        "rate_bits": bob["rate_bits"],
        "rate_bits_predicted": bob["rate_bits_predicted"],
        "rate_bits_true": truth and truth["bob_rate_bits"],
        "mi_bits": summary["radar"]["mi_bits"],
        "bit_error_rate": bob["bit_errors"] / bob["bits"] if bob["bits"] else None,
        "xi": summary[key]["xi"],
        "xi_predicted": summary[key]["xi_predicted"],
        "xi_true": truth and truth[f"{key}_xi"],
        "transmitting": sent / summary["cycles"],
        "exposed": truth and truth["cycles_exposed"] / sent,
        "coverage": summary["tracker"]["coverage"],
    }
