"""The data beam of a message's frame."""

from dataclasses import replace

import numpy as np

from controller.beamforming.certificate.proof import certify
from controller.beamforming.solvers.data_beam import best_data_beam, whole_excesses
from controller.detection import theory
from controller.detection.wardens import WARDENS
from controller.loop.channel_state import ChannelState
from controller.loop.plan import Plan
from controller.measurement.edges import prefix_gain
from controller.measurement.gain_shift import GainShift, distortion_added, predicted_shifts
from controller.messages.budget.allowance import Allowance
from controller.settings.model import Settings
from controller.waveform.frame import most_chain_power
from controller.waveform.layout import per_subcarrier


def with_data_beam(
    plan: Plan, csi: ChannelState, settings: Settings, allowed: Allowance, known_shift: float = 0.0
) -> Plan:
    """The same radar beam at the same level, with the data beam that the budget allows.

    `known_shift` is the k, for each unit of the data's power, that earlier frames plainly showed.
    """
    assert plan.problem and plan.design
    weights, terms = plan.weights, settings.covertness
    stack = replace(plan.problem, power=weights.pilot_power).stack()
    if stack is None:
        return plan.without_data("failed", "the estimates make no valid problem")
    per_decision = theory.allowed_excess(terms.criterion, terms.epsilon, terms.samples)
    stack = replace(stack, kappa=min(allowed.leak, per_decision))
    to_unit = (len(weights.radar) / weights.pilot_power) ** 0.5
    beams = np.stack([weights.radar, weights.comm], axis=1) * to_unit
    extra = csi.extra_leaks(settings, weights.pilot_power) * weights.pilot_power
    beams[:, 1] = best_data_beam(stack, beams, settings.design.method == "optimal", extra)
    assert csi.amplifiers.compression
    real, imaginary = csi.amplifiers.compression.values.reshape(2, -1)
    weights = replace(weights, comm=beams[:, 1] / to_unit, compensation=real + 1j * imaginary)

    # The leak, the shift and each chain's load are all in proportion to the data's power.
    radar_powers, data_powers = weights.chain_powers
    headroom = most_chain_power(settings.layout(len(data_powers))) - radar_powers
    shift = max(
        known_shift * data_powers.sum(),
        *(
            _shift_at(name, replace(plan, weights=weights), csi, settings)
            for name in settings.protected
        ),
    )
    kept = min(
        1.0,
        float((headroom.clip(0) / (data_powers + 1e-30)).min()),
        allowed.shift / (shift + 1e-30),
        min(allowed.both, per_decision) / (stack.kappa + shift),
    )
    beams[:, 1] *= kept**0.5
    proof = certify(stack, beams)
    if not proof.covert.all():
        return plan.without_data("failed", "the data beam failed its certificate")
    worst = whole_excesses(proof.excesses, extra, beams[:, 0] * stack.cover**0.5, beams[:, 1]).max(
        axis=0
    )
    figures = {
        "rate_bits": float(proof.rate_bits.mean()),
        "mi_bits": float(proof.mi_bits.mean()),
        "worst_case_xi": theory.detection_error(float(worst.max()), terms.samples),
        "worst_case_excess": float(worst.max()),
        "binding": settings.protected[int(worst.argmax())],
    }
    weights = replace(weights, comm=beams[:, 1] / to_unit)
    return replace(plan, weights=weights, design=plan.design.model_copy(update=figures))


def expected_shift(name: str, plan: Plan, csi: ChannelState, settings: Settings) -> GainShift:
    """At a protected listener, by his last pilots."""
    assert csi.heard
    heard, cover = csi.heard.receptions[name], WARDENS[settings.covertness.warden].cover
    layout, repeats = (settings.layout(heard.gains.shape[1]), settings.averaged(csi.most_repeats))
    noises = heard.silence.noises / repeats / prefix_gain(0)
    return predicted_shifts(
        layout, plan.weights, heard.gains, noises, [cover], None, csi.amplifiers.compression
    )[0]


def _shift_at(name: str, plan: Plan, csi: ChannelState, settings: Settings) -> float:
    """The most k that compression should add there, with its distortion."""
    compression = csi.amplifiers.compression
    assert csi.heard and compression
    heard, cover = csi.heard.receptions[name], WARDENS[settings.covertness.warden].cover
    noises, blinding = heard.silence.noises, 0.0
    if len(noises) == 1:
        radar = (heard.gains[0].T * per_subcarrier(plan.weights.radar)).sum(axis=1)
        blinding = cover * len(plan.weights.radar) * float(np.mean(np.abs(radar) ** 2) / noises[0])
    level = blinding + 1 / settings.averaged(csi.most_repeats)
    distortion = distortion_added(plan.weights, heard.gains, noises, compression) / level
    return expected_shift(name, plan, csi, settings).added(compression).high ** 0.5 + distortion
