"""Bob. He has his samples, the settings and the key, and nothing else."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from controller.messages.framing import Assembly, pieces_of
from controller.messages.keys import Key
from controller.messages.modem.decoder import read_payload
from controller.messages.modem.mappings import Mapping
from controller.messages.modem.nonces import find_nonce
from controller.messages.modem.placement import Placement
from controller.receiver.receiving import NoFrame, receive
from controller.receiver.reception import Reception
from controller.settings.model import ReceiverSettings
from controller.waveform.layout import Layout

_FEW_CLEAN = 0.92  # bursts that took more of the payload would seldom miss all the pilots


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
        blocks = _read(got, where)
        for other in () if blocks else self._mappings[1:]:
            if blocks := _read(got, where := Placement(layout, self._key, nonce, other)):
                break
        self._mappings, spans = (where.mapping,) if blocks else self._mappings, []
        for block, _ in blocks:
            for start, piece in pieces_of(block) if block else ():
                self.assembly.add(start, piece)
                spans.append((start, start + len(piece)))
        fair = [block is not None for block, spared in blocks if spared]
        return Receipt(spans, True, bool(blocks), sum(fair), len(fair) - sum(fair))


def _read(got: Reception, where: Placement) -> list[tuple[bytes | None, bool]]:
    """An amplifier's distortion beside the band can look like bursts that spare every pilot."""
    payload = got.payload
    blocks = read_payload(payload, where)
    if (
        got.hit_share
        or payload.clean_symbols.mean() > _FEW_CLEAN
        or _decoded(blocks) == len(blocks) > 0
    ):
        return blocks
    unmarked = read_payload(
        replace(payload, clean_symbols=np.ones_like(payload.clean_symbols)), where
    )
    return unmarked if _decoded(unmarked) >= _decoded(blocks) and unmarked else blocks


def _decoded(blocks: list[tuple[bytes | None, bool]]) -> int:
    return sum(block is not None for block, _ in blocks)
