"""What the transmitter expects Bob to get from a plan."""

from dataclasses import replace

import numpy as np

from controller.loop.channel_state import ChannelState
from controller.loop.plan import Plan
from controller.loop.planner import turns_for_bob
from controller.messages.modem.formats import Format, choose_format
from controller.messages.modem.mappings import EMBEDDED, QAM, Mapping
from controller.messages.modem.placement import data_elements
from controller.settings.model import Settings
from controller.waveform.layout import per_subcarrier

# Phase noise and images, as a share of the signal. Bob's receipts correct what this misses.
_DISTORTION = 2e-4


def mapping_of(settings: Settings) -> Mapping:
    return EMBEDDED if settings.embeds else QAM


def fit_to_bob(
    plan: Plan, csi: ChannelState, settings: Settings, margin_db: float, hit_share: float
) -> tuple[Plan, Format | None]:
    """The format that Bob should decode, and the plan with its orders. The radar beam stays."""
    assert csi.heard
    bob, weights, mapping = csi.heard.receptions["bob"], plan.weights, mapping_of(settings)
    subbands, antennas = weights.comm.shape
    cancelled, signal = (
        np.abs((bob.gains[0].T * per_subcarrier(w)).sum(axis=1)) ** 2 * subbands
        for w in (weights.radar, weights.comm)
    )
    if mapping.is_embedded:
        cancelled, signal = signal, cancelled
    # He takes the radar beam out, at the cost of a little of the noise that he fits it in.
    noise = bob.noise + np.minimum(cancelled, 0.04 * bob.noise) + _DISTORTION * (signal + cancelled)
    sinrs = signal / noise / 10 ** (margin_db / 10) * bob.clean_subcarriers
    elements = data_elements(settings.layout(antennas), mapping)
    form = choose_format(sinrs, elements, subbands, bob.terms, hit_share, mapping)
    orders = tuple(4**bits for bits in form.rail_bits) if form else None
    comm = weights.comm * turns_for_bob(weights.comm, bob.gains[0])
    return replace(plan, weights=replace(weights, comm=comm, qam_orders=orders)), form
