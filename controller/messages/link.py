"""What the transmitter expects Bob to get from a plan."""

from dataclasses import replace

import numpy as np

from controller.detection import theory
from controller.loop.beliefs import Beliefs
from controller.loop.plan import Plan
from controller.messages.formats import Format, choose_format
from controller.messages.placement import data_elements
from controller.settings.model import Settings
from controller.waveform.layout import per_subcarrier

# Phase noise and images, as a share of the signal. Bob's receipts correct what this misses.
_DISTORTION = 2e-4
_LEAST_EPSILON = 1e-6


def with_excess(settings: Settings, excess: float) -> Settings:
    """The settings under which a design may leak this k, but no more than one decision allows."""
    terms = settings.covertness
    excess = min(excess, theory.allowed_excess(terms.criterion, terms.epsilon, terms.samples))
    epsilon = max(1 - theory.detection_error(excess, terms.samples), _LEAST_EPSILON)
    terms = terms.model_copy(update={"criterion": "exact", "epsilon": epsilon})
    return settings.model_copy(update={"covertness": terms})


def fit_to_bob(
    plan: Plan, beliefs: Beliefs, settings: Settings, margin_db: float, hit_share: float
) -> tuple[Plan, Format | None]:
    """The data beam's phase is free in each subband. Turned alike, Bob sees one smooth curve."""
    assert beliefs.heard
    bob, weights = beliefs.heard.receptions["bob"], plan.weights
    subbands, antennas = weights.comm.shape
    radar, comm = (
        (bob.gains[0].T * per_subcarrier(w)).sum(axis=1) * subbands**0.5
        for w in (weights.radar, weights.comm)
    )
    turns = np.exp(-1j * np.angle(comm.reshape(subbands, -1).sum(axis=1)))
    signal, cancelled = np.abs(comm) ** 2, np.abs(radar) ** 2
    # He takes the radar beam out, at the cost of a little of the noise that he fits it in.
    noise = bob.noise + np.minimum(cancelled, 0.04 * bob.noise) + _DISTORTION * (signal + cancelled)
    sinrs = signal / noise / 10 ** (margin_db / 10) * bob.payload.clean_subcarriers
    form = choose_format(
        sinrs, data_elements(settings.layout(antennas)), subbands, bob.terms, hit_share
    )
    orders = tuple(4**bits for bits in form.rail_bits) if form else None
    weights = replace(weights, comm=weights.comm * turns[:, None], qam_orders=orders)
    return replace(plan, weights=weights), form
