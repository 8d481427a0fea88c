"""Ways in which a radar with a message differs from an idle one, each put back in by a patch."""

import itertools
from concurrent.futures import wait
from dataclasses import replace

import numpy as np

from controller.assembly.backends import make_backend
from controller.loop import channel_state, exchange, planner
from controller.loop.pacing import Pacer
from controller.measurement import gain_shift
from controller.measurement.edges import flank_forms
from controller.measurement.gain_shift import Added, GainShift
from controller.messages.budget import data_beam
from controller.messages.decoding import Decoding
from controller.messages.keyed_radar import KeyedRadar
from controller.messages.outbox import Outbox
from controller.records.cycle import TRANSMITTING
from controller.waveform.content import random_content
from controller.waveform.layout import Layout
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
    patch.setattr(data_beam, "most_chain_power", lambda layout: 10.0)
    patch.setattr(exchange, "assemble", turned_down)


def the_seed_gives_the_symbols(patch):
    """The pilots, s_R and s_C come from the run's seed, as a plain run's once did on radios."""
    load = KeyedRadar.load

    def seeded(self, plan, csi, settings):
        plan = load(self, plan, csi, settings)
        number = vars(self)["frames"] = vars(self).get("frames", -1) + 1
        layout = settings.layout(plan.weights.radar.shape[1])
        own = random_content(layout, None, settings.run.seed, number)
        return replace(plan, content=own._replace(labels=plan.content.labels))

    patch.setattr(KeyedRadar, "load", seeded)


def compression_is_not_counted(patch):
    patch.setattr(GainShift, "added", lambda self, compression: Added(0.0, 0.0, 0.0))
    patch.setattr(data_beam, "distortion_added", lambda *given: 0.0)
    patch.setattr(gain_shift, "distortion_added", lambda *given: 0.0)


class FakeClock:
    def __init__(self):
        self.now_s = 0.0
        self.monotonic = self.perf_counter = lambda: self.now_s

    def sleep(self, span_s):
        self.now_s += max(span_s, 1e-9)


def on_a_fake_clock(patch, times, work_s=0.027):
    """Makes a back end that counts as radios, on a clock that only it and a message's work move."""
    clock, submit, rng = FakeClock(), Decoding.submit, np.random.default_rng(0)

    def slow_work(*given):
        clock.sleep(work_s)
        wait([decoded := submit(*given)])  # on that clock, decoding takes no time
        return decoded

    def radio(settings):
        backend = make_backend(settings)
        testbed, opened, transmit = backend.testbed, backend.testbed.open, backend.testbed.transmit

        def timed_transmit(samples):
            times.append(clock.now_s)
            clock.sleep(0.027 + 0.002 * rng.random())
            transmit(samples)

        testbed.open, testbed.transmit = lambda: replace(opened(), real_time=True), timed_transmit
        return backend

    for module in ("pacing", "exchange", "gate", "cycles"):
        patch.setattr(f"controller.loop.{module}.time", clock)
    patch.setattr("controller.experiments.audit.pairs.time", clock)
    patch.setattr(KeyedRadar, "allowance_s", lambda self, antennas: 0.04)
    patch.setattr(Decoding, "submit", slow_work)
    patch.setattr(Decoding, "keep_steady", lambda self: None)
    return radio


def symbols_meet_in_a_step(patch):
    """Version 1 of the frame, whose designs and meter knew nothing of its edges."""
    patch.setattr(Layout, "has_flanks", False)
    patch.setattr(channel_state, "flank_forms", lambda *given: 0 * flank_forms(*given))
