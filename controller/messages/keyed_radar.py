"""The radar of `send` and of `idle`. Nothing open in its frames depends on the message."""

import math
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from controller.detection import theory
from controller.loop.channel_state import ChannelState
from controller.loop.exchange import FrameOutcome
from controller.loop.plan import Plan
from controller.messages.fitting import mapping_of
from controller.messages.keys import CHECK_BYTES, NONCE_BYTES, Key, fresh_bytes
from controller.messages.modem.encoder import encode_frame
from controller.messages.modem.formats import choose_format
from controller.messages.modem.placement import Placement, data_elements
from controller.messages.outbox import Load, Outbox
from controller.records.cycle import IDLE, TRANSMITTING, Cycle
from controller.settings.model import Settings
from controller.waveform.layout import USED

# The radar beam is designed as for a message of this many elements, which suits most sizes.
_STANDING_ELEMENTS = 30_000
_LEAST_EPSILON = 1e-6
# Bob's SINRs at which the slowest frames are rehearsed: the longest code, and the most blocks.
_REHEARSED_SINRS = 0.5, 2000.0
# The meter, the data beam and the record take less than such a frame, and a busy host needs more.
_REHEARSALS_ALLOWED = 2.5


class KeyedRadar:
    """The loop's source. With no `outbox` it is idle."""

    def __init__(
        self,
        key: Key,
        settings: Settings,
        outbox: Outbox | None = None,
        fresh: Callable[[int], bytes] = fresh_bytes,
    ) -> None:
        self._key, self._settings, self._outbox, self._fresh = key, settings, outbox, fresh
        self._frames = 0

    @property
    def ended(self) -> str | None:
        return self._outbox.ended if self._outbox and not self._outbox.stays_on else None

    def terms(self, settings: Settings) -> Settings:
        if not settings.has_budget:
            return settings
        terms = settings.covertness
        excess = min(
            math.sqrt(theory.evidence_allowed(terms.epsilon) / _STANDING_ELEMENTS),
            theory.allowed_excess(terms.criterion, terms.epsilon, terms.samples),
        )
        epsilon = max(1 - theory.detection_error(excess, terms.samples), _LEAST_EPSILON)
        terms = terms.model_copy(update={"criterion": "exact", "epsilon": epsilon})
        return settings.model_copy(update={"covertness": terms})

    def allowance_s(self, antennas: int) -> float:
        """From frames that are coded here and never sent, and whose every block fails to decode."""
        layout, nonce, slowest_s = self._settings.layout(antennas), bytes(NONCE_BYTES), 0.0
        mapping = mapping_of(self._settings)
        for sinr in _REHEARSED_SINRS:
            sinrs, elements = np.full(USED, sinr), data_elements(layout, mapping)
            if not (form := choose_format(sinrs, elements, 1, 1, mapping=mapping)):
                continue
            start_s = time.perf_counter()
            blocks = [bytes(form.block_bytes - CHECK_BYTES)] * form.blocks
            encode_frame(layout, self._key, nonce, form, blocks)
            field = Placement(layout, self._key, nonce, mapping).data(form)
            heard = np.ones(len(field.places), np.complex64)
            mapping.soft_bits(heard, heard.real, field.rail_bits, field.words)
            field.code.decode(np.ones(field.bit_places.shape, np.float32), self._key.is_sealed)
            slowest_s = max(slowest_s, time.perf_counter() - start_s)
        return _REHEARSALS_ALLOWED * slowest_s

    def load(self, plan: Plan, csi: ChannelState, settings: Settings) -> Plan:
        if self._outbox:
            plan, form, blocks = self._outbox.load(plan, csi, settings)
        elif plan.state == TRANSMITTING:
            plan, form, blocks = Load(plan.without_data(IDLE, "there is no message"))
        else:
            plan, form, blocks = Load(plan)
        layout, nonce = settings.layout(plan.weights.radar.shape[1]), self._next_nonce()
        return replace(plan, content=encode_frame(layout, self._key, nonce, form, blocks))

    def account(self, cycle: Cycle, heard: FrameOutcome | None) -> None:
        if self._outbox:
            self._outbox.account(cycle, heard)

    def _next_nonce(self) -> bytes:
        """Two frames with one key and one nonce would share their symbols, which would show."""
        self._frames += 1
        return self._key.digest(
            b"nonce" + self._fresh(NONCE_BYTES) + self._frames.to_bytes(8), NONCE_BYTES
        )
