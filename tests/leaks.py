"""Ways in which a radar with a message differs from an idle one, each put back in by a patch."""

import itertools
from dataclasses import replace

import numpy as np

from controller.loop import exchange, planner
from controller.loop.pacing import Pacer
from controller.messages.budget import link
from controller.messages.keyed_radar import KeyedRadar
from controller.messages.outbox import Outbox
from controller.records.cycle import TRANSMITTING
from controller.waveform.symbols import Source


def radar_beam_jumps(patch):
    """With no data, all the power goes to the target."""
    load = KeyedRadar.load

    def jumping(self, plan, csi, settings):
        plan = load(self, plan, csi, settings)
        if plan.state == TRANSMITTING or not plan.radar_designed:
            return plan
        shape, why = plan.weights.radar.shape, (plan.cause, plan.reason)
        aimed = planner.sounding_only(settings, shape, *why, csi.heard.aim).weights
        return replace(plan, weights=replace(aimed, probe=plan.weights.probe))

    patch.setattr(KeyedRadar, "load", jumping)


def only_a_send_has_a_nonce(patch):
    load, numbers = KeyedRadar.load, itertools.count()

    def seeded(self, plan, csi, settings):
        plan = load(self, plan, csi, settings)
        if self._outbox:
            return plan
        pilots = Source(0, next(numbers), 1).qpsk(*plan.content.pilots.shape)
        return replace(plan, content=plan.content._replace(pilots=pilots))

    patch.setattr(KeyedRadar, "load", seeded)


def frames_go_when_ready(patch):
    patch.setattr(Pacer, "wait", lambda self, check: False)


def it_stops_with_the_message(patch):
    made = Outbox.__init__
    patch.setattr(Outbox, "__init__", lambda *given: made(*given[:-1], False))


def the_peak_sets_the_level(patch):
    assemble = exchange.assemble

    def turned_down(layout, weights, content):
        peak = (
            16 * np.abs(assemble(layout, weights.scaled(1 / 16), content).samples.view("f4")).max()
        )
        return assemble(layout, weights.scaled(min(1.0, 0.99 / float(peak))), content)

    patch.setattr(planner, "headroom_amplitude", lambda layout, weights: 1.0)
    patch.setattr(link, "most_chain_power", lambda layout: 10.0)
    patch.setattr(exchange, "assemble", turned_down)
