"""From csi to the next weights. When in doubt, the data beam is off."""

from typing import Any

import numpy as np

from controller.beamforming import (
    BandListener,
    Bands,
    BandsResult,
    Covertness,
    Sensing,
    solve_bands,
)
from controller.errors import InputError, PluginError
from controller.estimation.array import ArrayModel
from controller.estimation.echo import fixed_aim
from controller.estimation.subbands import centres
from controller.formatting import decibels
from controller.loop.channel_state import ChannelState
from controller.loop.exchange import FrameOutcome
from controller.loop.extra_leaks import with_extra_leaks
from controller.loop.plan import Plan
from controller.records.cycle import DesignFigures
from controller.records.names import spoken
from controller.settings.model import Settings
from controller.waveform import embedding
from controller.waveform.frame import Weights, headroom_amplitude
from controller.waveform.layout import per_subcarrier
from controller.waveform.qam import uncoded_orders

_NEARLY = 0.95  # of Bob's floor, which the extra leaks may cost him a little of
_FLOOR_LOST = (
    "design.min_rate_bits cannot be met, because of what leaks at the symbols' edges, by phase "
    "noise or by a moving echo"
)


class _Hold(Exception):
    """Its arguments are the cause in a word, and the reason for people."""


def demands(settings: Settings) -> dict[str, Any]:
    """The fields of a Problem that come from the settings alone."""
    design, covertness = settings.design, settings.covertness
    return design.model_dump(include={"method", "objective", "min_mi_bits", "min_rate_bits"}) | {
        "covertness": Covertness(
            covertness.criterion, covertness.epsilon, covertness.samples, covertness.warden
        )
    }


def sounding_only(
    settings: Settings,
    shape: tuple[int, int],
    cause: str,
    reason: str,
    aim: np.ndarray | None = None,
) -> Plan:
    """Pilots, and the whole budget on the radar beam if there is something to aim at.

    `shape` is (subbands, antennas).
    """
    power, nothing = 10 ** (settings.design.power_dbfs / 10), np.zeros(shape, complex)
    radar = nothing if aim is None else nothing + aim * (power / nothing.size) ** 0.5
    return Plan(
        _within_headroom(Weights(radar, nothing, power), settings), "holding", cause, reason
    )


def _within_headroom(weights: Weights, settings: Settings) -> Weights:
    layout = settings.layout(weights.radar.shape[1])
    return weights.scaled(headroom_amplitude(layout, weights))


def plan_next(csi: ChannelState, settings: Settings, array: ArrayModel, antennas: int) -> Plan:
    aim = csi.heard.aim if csi.heard else None
    if csi.radar:
        aim = csi.radar.aim
    if aim is None:
        aim = fixed_aim(array, settings.radar.target_angle_deg)
    try:
        return _design(csi, settings, aim)
    except _Hold as hold:
        cause, reason = hold.args
        return sounding_only(settings, (csi.subbands, antennas), cause, reason, aim)


def _design(csi: ChannelState, settings: Settings, aim: np.ndarray | None) -> Plan:
    heard, power = csi.heard, 10 ** (settings.design.power_dbfs / 10)
    if heard is None:
        raise _Hold("learning", "sounding the channels")
    clipping = None
    for name, trouble in heard.troubles.items():
        if name not in settings.dispensable and (name != "array" or aim is None):
            clipping = _Hold("no_estimate", f"at {spoken(name)}, {trouble}")
            if name not in heard.receptions:
                raise clipping
    if aim is None:
        raise _Hold("no_estimate", _why_no_aim(settings))
    assert csi.bob
    h_bob = centres(csi.bob.prediction)
    listeners = [BandListener(0 * h_bob[:, None], 1.0)]  # embedded data needs to know of none
    if settings.protected and not settings.embeds:
        listeners = [_listener(csi, name, settings) for name in settings.protected]
    if heard.echo:
        alpha, noise_radar = heard.echo.alpha, heard.echo.noise
    else:
        alpha, noise_radar = 1.0, power / 10 ** (settings.radar.assumed_echo_snr_db / 10)
    noise_bob = heard.receptions["bob"].noise
    wanted, sensing = settings.radar, None
    assumed_strength = 10 ** (wanted.assumed_echo_snr_db / 10) / power
    if outlook := csi.radar and csi.radar.outlook(power, assumed_strength):
        floors = outlook.floors(wanted.min_detection, wanted.max_angle_error_deg)
        sensing = Sensing(channels=floors) if len(floors) else None
    try:
        bands = Bands(
            **demands(settings),
            h_target=aim,
            h_bob=h_bob,
            listeners=listeners,
            alpha=alpha,
            power=power,
            noise_radar=noise_radar,
            noise_bob=noise_bob,
            sensing=sensing,
        )
        result = solve_bands(bands, csi.start)
    except (InputError, np.linalg.LinAlgError) as fault:
        raise _Hold("failed", f"the estimates make no valid problem: {fault}") from None
    except PluginError as fault:
        raise _Hold("failed", str(fault)) from None
    csi.start = result.start
    if not result.feasible.all():
        band = int(result.feasible.argmin())
        raise _Hold(result.status[band], f"{result.reasons[band]}{_on_leakage(heard)}")
    if not settings.embeds:
        result = with_extra_leaks(bands, result, csi.extra_leaks(settings, power))
        if (
            bands.objective == "mi"
            and result.rate_bits.min() < _NEARLY * settings.design.min_rate_bits
        ):
            raise _Hold("infeasible", _FLOOR_LOST)
    share, orders = csi.subbands**-0.5, None
    radar, comm = (
        np.vecdot(csi.bob.prediction, w[:, None]) for w in (result.w_radar, result.w_comm)
    )
    if settings.embeds:
        orders = embedding.uncoded_orders(np.abs(radar).min(axis=1) ** 2 / noise_bob)
        share = share * turns_for_bob(result.w_radar, heard.receptions["bob"].gains[0])
    elif not result.w_comm.any():
        raise _Hold("infeasible", "the design leaves no power for data")
    elif settings.waveform.data == "qam":
        orders = uncoded_orders((np.abs(comm) ** 2 / (np.abs(radar) ** 2 + noise_bob)).min(axis=1))
    weights = Weights(result.w_radar * share, result.w_comm * share, power, orders)
    weights, figures = _within_headroom(weights, settings), _figures(result, listeners)
    if outlook:
        figures.detection, figures.angle_error_deg = outlook.predicted(weights.radar)
    plan = Plan(weights, design=figures, radar_designed=True, problem=bands)
    return plan.without_data(*clipping.args) if clipping else plan


def turns_for_bob(beam: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """(subbands, 1): a beam's phase is free in each. Turned so, Bob sees one smooth curve."""
    reached = (gains.T * per_subcarrier(beam)).reshape(len(beam), -1).sum(axis=1, keepdims=True)
    return np.exp(-1j * np.angle(reached))


def _why_no_aim(settings: Settings) -> str:
    if settings.radar.target_angle_deg is not None:
        return (
            "the phase between the array's chips is unknown, so it cannot aim by angle; place one "
            "clear target, or calibrate again, the background first"
        )
    hint = ", or the background was taken with it in view" * bool(settings.radar.calibration)
    return f"the array hears no target{hint}; radar.target_angle_deg gives one"


def _on_leakage(heard: FrameOutcome) -> str:
    echo = heard.echo
    if not echo or echo.noise < 2 * heard.receptions["array"].noise:
        return ""
    over_db = decibels(float(np.mean(np.abs(echo.background.matrix) ** 2)) / echo.alpha**2)
    return (
        f". The array's own leakage is {over_db:.0f} dB over the echo, and its phase noise, which "
        "no calibration removes, limits the MI; isolate the antennas, or bring the target closer"
    )


def _listener(csi: ChannelState, name: str, settings: Settings) -> BandListener:
    if listener := csi.about(name, settings):
        return listener
    whose = f"{spoken(name)}'s channel"
    if csi.restarts(name):
        raise _Hold("changed", f"{whose} changed suddenly, and is being learnt again")
    raise _Hold("learning", f"learning how {whose} varies")


def _figures(result: BandsResult, listeners: list[BandListener]) -> DesignFigures:
    willie, error_v, bands = listeners[0], None, len(result.status)
    if willie.ellipsoids is not None:
        gain = float(np.vdot(willie.h, willie.h).real) / willie.h.size
        error_v = float(np.linalg.eigvalsh(willie.ellipsoids).max()) / gain
    worst = result.excesses.max(axis=0)
    return DesignFigures(
        status="optimal" if set(result.status) == {"optimal"} else "feasible",
        rate_bits=float(result.rate_bits.sum()) / bands,
        mi_bits=float(result.mi_bits.sum()) / bands,
        worst_case_xi=float(result.worst_case_xi.min()),
        error_v=error_v,
        subbands=bands,
        binding=listeners[int(worst.argmax())].name,
        worst_case_excess=float(worst.max()),
    )
