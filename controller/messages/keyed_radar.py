"""The radar of `send` and of `idle`. Nothing open in its frames depends on the message."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from statistics import median

import numpy as np

from controller.detection import theory
from controller.loop.channel_state import ChannelState
from controller.loop.exchange import FrameOutcome
from controller.loop.plan import Plan
from controller.messages.decoding import Decoding
from controller.messages.fitting import mapping_of
from controller.messages.inbox import Decoder
from controller.messages.keys import CHECK_BYTES, NONCE_BYTES, Key, fresh_bytes
from controller.messages.modem.encoder import encode_frame
from controller.messages.modem.formats import choose_format
from controller.messages.modem.placement import data_elements
from controller.messages.outbox import Load, Outbox
from controller.records.cycle import IDLE, TRANSMITTING, Cycle
from controller.settings.model import Settings
from controller.waveform.layout import USED

# The radar beam is designed as for a message of this many elements, which suits most sizes.
_STANDING_ELEMENTS = 30_000
_LEAST_EPSILON = 1e-6
_REHEARSED_SINR = 2000.0  # Bob's, at which a frame has the most blocks
# The data beam, the meter and the record each take less than coding such a frame. A busy host needs
# more.
_REHEARSALS_ALLOWED = 8.0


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
        self._decoding = (
            outbox.decoding
            if outbox
            else Decoding(Decoder(key, settings.receiver, mapping_of(settings)))
        )

    def start(self, real_time: bool) -> None:
        if real_time:
            self._decoding.keep_steady()
        if self._outbox:
            self._outbox.start(real_time)

    def close(self) -> None:
        self._decoding.close()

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
        """From a frame that is coded here and never sent."""
        layout, mapping = self._settings.layout(antennas), mapping_of(self._settings)
        sinrs, elements = np.full(USED, _REHEARSED_SINR), data_elements(layout, mapping)
        form, times_s = choose_format(sinrs, elements, 1, 1, mapping=mapping), []
        blocks = [bytes(form.block_bytes - CHECK_BYTES)] * form.blocks if form else []
        for _ in range(3):
            start_s = time.perf_counter()
            encode_frame(layout, self._key, bytes(NONCE_BYTES), form, blocks)
            times_s.append(time.perf_counter() - start_s)
        return _REHEARSALS_ALLOWED * median(times_s)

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
