"""From beliefs to the next weights. When in doubt, the data beam is off."""

from typing import Any

import numpy as np

from controller.beamforming import Covertness, CsiError, Problem, Result, solve
from controller.errors import InputError
from controller.estimation.echo import ArrayModel
from controller.estimation.subbands import centres
from controller.loop.beliefs import Beliefs
from controller.loop.exchange import aimed_at
from controller.loop.plan import Plan
from controller.records.cycle import DesignFigures
from controller.settings.model import Settings
from controller.waveform.frame import Weights
from controller.waveform.symbols import qam_order_for

_WHO = {"array": "the array", "bob": "Bob", "willie": "Willie"}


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
    settings: Settings, antennas: int, cause: str, reason: str, aim: np.ndarray | None = None
) -> Plan:
    """Pilots, and the whole budget on the radar beam if there is something to aim at."""
    power, subbands = 10 ** (settings.design.power_dbfs / 10), settings.design.subbands
    nothing = np.zeros((subbands, antennas), complex)
    radar = nothing if aim is None else nothing + aim * (power / subbands / antennas) ** 0.5
    return Plan(Weights(radar, nothing, power), "holding", cause, reason)


def plan_next(
    beliefs: Beliefs, settings: Settings, array: ArrayModel, antennas: int, data_beam: bool
) -> Plan:
    echo = beliefs.heard and beliefs.heard.echo
    aim = echo.h_target if echo else aimed_at(settings, array)
    try:
        if not data_beam:
            raise _Hold("switched_off", "the data beam is switched off")
        return _design(beliefs, settings, aim)
    except _Hold as hold:
        return sounding_only(settings, antennas, hold.args[0], hold.args[1], aim)


def _design(beliefs: Beliefs, settings: Settings, aim: np.ndarray | None) -> Plan:
    heard, power = beliefs.heard, 10 ** (settings.design.power_dbfs / 10)
    if heard is None:
        raise _Hold("learning", "sounding the channels")
    for name, trouble in heard.troubles.items():
        if name != "array" or aim is None:
            raise _Hold("no_estimate", f"at {_WHO[name]}, {trouble.reason}")
    if aim is None:
        raise _Hold("no_estimate", "the array hears no target; radar.target_angle_deg gives one")
    assert beliefs.bob and beliefs.willie
    if (willie := beliefs.about_willie(settings)) is None:
        if beliefs.willie.restarts:
            raise _Hold("changed", "Willie's channel changed suddenly, and is being learnt again")
        raise _Hold("learning", "learning how Willie's channel varies")

    if heard.echo:
        alpha, noise_radar = heard.echo.alpha, heard.receptions["array"].noise
    else:
        alpha, noise_radar = 1.0, power / 10 ** (settings.radar.assumed_echo_snr_db / 10)
    noise_bob = heard.receptions["bob"].noise
    robust = settings.covertness.robust
    shared = demands(settings) | {
        "h_target": aim,
        "alpha": alpha,
        "power": power,
        "noise_radar": noise_radar,
        "noise_bob": noise_bob,
        "noise_willie": beliefs.willie.least_noise if robust else heard.receptions["willie"].noise,
    }
    h_willie, ellipsoids = willie
    results = [
        _solve_subband(
            shared, h_bob, h_willie[band], None if ellipsoids is None else ellipsoids[band]
        )
        for band, h_bob in enumerate(centres(beliefs.bob.prediction))
    ]
    w_radar = np.array([result.w_radar for result in results])
    w_comm = np.array([result.w_comm for result in results])
    if not w_comm.any():
        raise _Hold("infeasible", "the design leaves no power for data")

    orders = None
    if settings.waveform.data == "qam":
        signal, interference = (
            np.abs(np.vecdot(beliefs.bob.prediction, w[:, None])) ** 2 for w in (w_comm, w_radar)
        )
        orders = tuple(map(qam_order_for, (signal / (interference + noise_bob)).min(axis=1)))
    share = len(results) ** -0.5
    weights = Weights(w_radar * share, w_comm * share, power, orders)
    return Plan(weights, design=_figures(results, h_willie, ellipsoids))


def _solve_subband(
    shared: dict[str, Any], h_bob: np.ndarray, h_willie: np.ndarray, ellipsoid: np.ndarray | None
) -> Result:
    try:
        error = None
        if ellipsoid is not None:
            inverse = np.linalg.inv(ellipsoid)
            error = CsiError(1.0, (inverse + inverse.conj().T) / 2)
        result = solve(Problem(**shared, h_bob=h_bob, h_willie=h_willie, csi_error=error))
    except (InputError, np.linalg.LinAlgError) as fault:
        raise _Hold("failed", f"the estimates make no valid problem: {fault}") from None
    if result.certificate is None:
        raise _Hold(result.status, result.reason)
    return result


def _figures(
    results: list[Result], h_willie: np.ndarray, ellipsoids: np.ndarray | None
) -> DesignFigures:
    proofs = [result.certificate for result in results if result.certificate]
    error_v = None
    if ellipsoids is not None:
        error_v = float(np.linalg.eigvalsh(ellipsoids).max() / np.mean(np.abs(h_willie) ** 2))
    return DesignFigures(
        status="optimal" if all(result.status == "optimal" for result in results) else "feasible",
        rate_bits=sum(proof.rate_bits for proof in proofs) / len(proofs),
        mi_bits=sum(proof.mi_bits for proof in proofs) / len(proofs),
        worst_case_xi=min(proof.worst_case_xi for proof in proofs),
        error_v=error_v,
    )
