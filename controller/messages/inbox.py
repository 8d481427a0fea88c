"""Bob. He has his samples, the settings and the key, and nothing else."""

from typing import NamedTuple

import numpy as np

from controller.messages.framing import Assembly, pieces_of
from controller.messages.keys import Key
from controller.messages.modem.decoder import read_payload
from controller.messages.modem.mappings import Mapping
from controller.messages.modem.nonces import find_nonce
from controller.messages.modem.placement import Placement
from controller.receiver.receiving import NoFrame, receive
from controller.settings.model import ReceiverSettings
from controller.waveform.layout import Layout


class Receipt(NamedTuple):
    """What Bob says back, over the lab's network."""

    spans: list[tuple[int, int]]  # of the framed file
    found: bool  # the frame
    read: bool  # its header
    decoded: int  # of the blocks that no burst touched,
    failed: int  # and the rest of those


class Inbox:
    def __init__(self, key: Key, receiver: ReceiverSettings, *mappings: Mapping) -> None:
        """He tries each of `mappings` until one opens a frame."""
        self._key, self._receiver, self._mappings = key, receiver, mappings
        self.assembly = Assembly(key)

    def hear(self, samples: np.ndarray, layout: Layout) -> Receipt:
        """`samples` is (1, samples): one capture."""
        if (nonce := find_nonce(samples[0], layout)) is None:
            return Receipt([], False, False, 0, 0)
        where = Placement(layout, self._key, nonce, self._mappings[0])
        try:
            got = receive(samples, where, self._receiver.max_degree, self._receiver.track_phase)
        except NoFrame:
            return Receipt([], False, False, 0, 0)
        blocks = read_payload(got.payload, where)
        for other in () if blocks else self._mappings[1:]:
            if blocks := read_payload(
                got.payload, where := Placement(layout, self._key, nonce, other)
            ):
                break
        self._mappings, spans = (where.mapping,) if blocks else self._mappings, []
        for block, _ in blocks:
            for start, piece in pieces_of(block) if block else ():
                self.assembly.add(start, piece)
                spans.append((start, start + len(piece)))
        fair = [block is not None for block, spared in blocks if spared]
        return Receipt(spans, True, bool(blocks), sum(fair), len(fair) - sum(fair))
