"""A draw at the design level: channels, one certified design, and the model's judgement of it."""

import math
import re
from typing import Any, NamedTuple

import numpy as np
from scipy.special import j0

from controller.assembly.traces import snapshots_for
from controller.beamforming import CsiError, Listener, Problem, Result, Sensing, solve
from controller.beamforming.batches import solve_together
from controller.beamforming.scaled import gain
from controller.detection import theory
from controller.detection.wardens import WARDENS
from controller.estimation.array import ArrayModel, plane_wave
from controller.experiments.sweep.metrics import Row, listener_columns
from controller.loop.channel_state import uniform_in_ball
from controller.loop.dwells import radar_for
from controller.loop.planner import demands
from controller.settings.model import Settings
from controller.waveform.layout import USED

DESIGN_SETTINGS = {
    *(f"design.{k}" for k in ("method", "objective", "min_mi_bits", "min_rate_bits", "power_dbfs")),
    *(f"covertness.{k}" for k in ("criterion", "epsilon", "samples", "robust", "warden")),
    *(f"covertness.{k}" for k in ("fixed_v", "degrade_v")),
    *(f"sim.{k}_snr_db" for k in ("bob", "willie", "echo")),
    *(f"sim.{k}" for k in ("antennas", "target_angle_deg", "trace", "trace_bob", "trace_willie")),
    *(f"sim.trace_{k}" for k in ("axes", "variable", "antennas", "centre_hz", "drop_junk")),
    *("sim.trace_spacing_hz", "sim.trace_subcarrier"),
    *(f"listeners.NAME.{k}" for k in ("antennas", "protect", "snr_db", "trace_user")),
    *(f"radar.{k}" for k in ("dwell_frames", "false_alarm", "sector_deg")),
    *(f"radar.{k}" for k in ("min_detection", "max_angle_error_deg")),
    *("listeners.NAME.distance_wavelengths", "radio.willie.antennas"),
}
_ROUNDING = 1e-9


class Channel(NamedTuple):
    """A listener's. Each array is (his antennas, the array's)."""

    estimate: np.ndarray
    true: np.ndarray
    noise: float


def affects_the_design(key: str) -> bool:
    return re.sub(r"^listeners\.\w+\.", "listeners.NAME.", key) in DESIGN_SETTINGS


def design_draws(settings: Settings, seed: int, draws: range) -> list[Row]:
    """As `design_draw` gives each, but solved together."""
    drawn = [_draw_problem(settings, seed, draw) for draw in draws]
    results = solve_together([problem for problem, _ in drawn])
    return [
        _judged(settings, result or solve(problem), channels)
        for (problem, channels), result in zip(drawn, results, strict=True)
    ]


def design_draw(settings: Settings, seed: int, draw: int) -> Row:
    """Designs for ĥ, and judges at ĥ plus an error that is uniform in a ball, as the paper does."""
    problem, channels = _draw_problem(settings, seed, draw)
    return _judged(settings, solve(problem), channels)


def _draw_problem(settings: Settings, seed: int, draw: int) -> tuple[Problem, dict[str, Channel]]:
    sim = settings.sim
    h_bob, channels = draw_channels(settings, seed, draw)
    error = CsiError(_design_v(settings)) if settings.uses_error_set else None
    to_willie: dict[str, Any] = {}
    if "willie" in channels:
        to_willie = {
            "h_willie": channels["willie"].estimate,
            "noise_willie": channels["willie"].noise,
        }
    problem = Problem(
        **demands(settings),
        h_target=plane_wave(len(h_bob), 0.5, math.sin(math.radians(sim.target_angle_deg))),
        h_bob=h_bob,
        power=10 ** ((settings.design.power_dbfs - settings.snr_power_dbfs) / 10),
        noise_radar=10 ** (-sim.echo_snr_db / 10),
        noise_bob=10 ** (-sim.bob_snr_db / 10),
        **to_willie,
        csi_error=error,
        sensing=_sensing(settings, len(h_bob)),
        listeners=[
            Listener(channels[name].estimate, channels[name].noise, error, name)
            for name in settings.protected
            if name != "willie"
        ],
    )
    return problem, channels


def _judged(settings: Settings, result: Result, channels: dict[str, Channel]) -> Row:
    covertness = settings.covertness
    if result.certificate is None or result.w_radar is None or result.w_comm is None:
        return {"status": result.status, "reason": result.reason}
    cover, samples = WARDENS[covertness.warden].cover, covertness.samples
    excesses = {n: _excess(c, result.w_radar, result.w_comm, cover) for n, c in channels.items()}
    if "willie" not in excesses:
        return {"status": result.status, "rate_bits": result.rate_bits, "mi_bits": result.mi_bits}
    willie, worst = excesses["willie"], max(excesses[name] for name in settings.protected)
    p_fa, p_md = theory.error_probabilities(willie, samples)
    kappa = result.certificate.allowed_excess

    def judged(excess: float) -> Row:
        xi = theory.detection_error(excess, samples)
        return {"xi": xi, "exposed": int(xi < 1 - covertness.epsilon - _ROUNDING)}

    return {
        "status": result.status,
        "rate_bits": result.rate_bits,
        "mi_bits": result.mi_bits,
        "xi": theory.detection_error(willie, samples),
        "worst_case_xi": result.worst_case_xi,
        "p_fa": p_fa,
        "p_md": p_md,
        "kl01": theory.kl01(willie, samples),
        "kl10": theory.kl10(willie, samples),
        "over_bound": int(worst > kappa * (1 + _ROUNDING) + 1e-16),
        "at_bound": int(result.certificate.worst_case_excess > 0.999 * kappa),
    } | listener_columns({name: judged(k) for name, k in excesses.items()}, judged(worst))


def completed(row: Row, settings: Settings) -> Row:
    """With what follows from the settings, so that it holds for any journal's rows."""
    if row.get("rate_bits") is None:
        return row
    row = row | {"covert_bits": settings.covertness.samples * row["rate_bits"]}
    # With no error set it is ξ at the estimate, which bounds nothing.
    has_error_set = settings.uses_error_set and _design_v(settings)
    return row if has_error_set else row | {"worst_case_xi": None}


def draw_channels(
    settings: Settings, seed: int, draw: int
) -> tuple[np.ndarray, dict[str, Channel]]:
    """Bob's and each listener's. One who comes or goes leaves the others' channels as they were."""
    sim, radius = settings.sim, (settings.covertness.degrade_v or _design_v(settings)) ** 0.5
    channel_rng, error_rng = np.random.default_rng([seed, draw]).spawn(2)
    if sim.trace:
        snapshots = snapshots_for(settings)
        h_bob, *measured = snapshots[draw % len(snapshots)]
        h_willie = measured.pop(0) if settings.radio.willie.antennas else h_bob
    else:
        # Antenna by antenna, so that a larger array extends a smaller one's channels.
        h_bob, h_willie = channel_rng.standard_normal((sim.antennas, 4)).view(complex).T / 2**0.5
    size = len(h_bob)
    true_willie = h_willie + radius * uniform_in_ball(error_rng, 1, size)[0]

    def antenna(name: str, index: int, distance: float | None) -> tuple[np.ndarray, np.ndarray]:
        if (name, index) == ("willie", 0):
            return h_willie, true_willie
        own, wrong = np.random.default_rng([seed, draw, index + 1, *name.encode()]).spawn(2)
        error = radius * uniform_in_ball(wrong, 1, size)[0]
        h = measured.pop(0) if sim.trace else own.standard_normal(2 * size).view(complex) / 2**0.5
        if sim.trace or distance is None:
            return h, h + error
        # Clarke's correlation, as in the simulator. It ties the true channels, not the estimates.
        alike = j0(2 * np.pi * (distance + index / 2))
        true = alike * true_willie + np.sqrt(1 - alike**2) * h
        return true - error, true

    channels = {}
    for name, antennas in settings.listener_antennas.items():
        one = settings.listeners.get(name)
        snr_db = one.snr_db if one and one.snr_db is not None else sim.willie_snr_db
        distance = one.distance_wavelengths if one else None
        estimate, true = np.stack([antenna(name, m, distance) for m in range(antennas)], axis=1)
        channels[name] = Channel(estimate, true, 10 ** (-snr_db / 10))
    return h_bob, channels


def _sensing(settings: Settings, antennas: int) -> Sensing | None:
    """For the target that stands still, as if it moved, or else for the sector."""
    wanted, ones = settings.radar, np.ones(antennas)
    array = ArrayModel(antennas, 0.5, receive_gains=ones, transmit_gains=ones)
    if not (wanted.has_floors and (radar := radar_for(settings, array))):
        return None
    return Sensing(
        angles_deg=[] if wanted.sector_deg else [settings.sim.target_angle_deg],
        sector_deg=wanted.sector_deg,
        min_detection=wanted.min_detection,
        max_angle_error_deg=wanted.max_angle_error_deg,
        false_alarm=math.exp(-radar.ideal_threshold),
        elements=(wanted.dwell_frames or 1) * settings.layout(antennas).payload_symbols * USED,
    )


def _design_v(settings: Settings) -> float:
    covertness = settings.covertness
    return covertness.degrade_v if covertness.fixed_v is None else covertness.fixed_v


def _excess(channel: Channel, w_radar: np.ndarray, w_comm: np.ndarray, cover: float) -> float:
    """k = bᴴ(σ²I + cover·aaᴴ)⁻¹b, where a and b are the two beams at his antennas."""
    h, noise = channel.true, channel.noise
    if len(h) == 1:
        return gain(h[0], w_comm) / (cover * gain(h[0], w_radar) + noise)
    a, b = h.conj() @ w_radar, h.conj() @ w_comm
    under_h0 = noise * np.eye(len(h)) + cover * np.outer(a, a.conj())
    return max(0.0, float(np.vdot(b, np.linalg.solve(under_h0, b)).real))
