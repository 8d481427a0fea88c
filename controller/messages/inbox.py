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
from controller.receiver.reception import Reception
from controller.settings.model import ReceiverSettings
from controller.waveform.layout import Layout

_FEW_CLEAN = 0.92  # bursts that took more of the payload would seldom miss all the pilots


Block = tuple[bytes | None, bool]  # its bytes if it decoded, and whether bursts spared it


class Decoded(NamedTuple):
    """What one capture gave."""

    found: bool  # the frame
    blocks: list[Block]  # empty if its header did not open


class Receipt(NamedTuple):
    """What Bob says back."""

    spans: list[tuple[int, int]]  # of the framed file
    found: bool  # the frame
    read: bool  # its header
    decoded: int  # of the blocks that no burst touched,
    failed: int  # and the rest of those


class Decoder:
    """He tries each of `mappings` until one opens a frame."""

    def __init__(self, key: Key, receiver: ReceiverSettings, *mappings: Mapping) -> None:
        self._key, self._receiver, self._mappings = key, receiver, mappings

    def decode(self, samples: np.ndarray, layout: Layout) -> Decoded:
        """`samples` is (1, samples): one capture."""
        if (nonce := find_nonce(samples[0], layout)) is None:
            return Decoded(False, [])
        where = Placement(layout, self._key, nonce, self._mappings[0])
        try:
            got = receive(samples, where, self._receiver.max_degree, self._receiver.track_phase)
        except NoFrame:
            return Decoded(False, [])
        blocks = _read(got, where)
        for other in () if blocks else self._mappings[1:]:
            if blocks := _read(got, where := Placement(layout, self._key, nonce, other)):
                break
        self._mappings = (where.mapping,) if blocks else self._mappings
        return Decoded(True, blocks)


def acknowledge(decoded: Decoded, assembly: Assembly) -> Receipt:
    """Adds a capture's blocks to what Bob has."""
    spans = []
    for block, _ in decoded.blocks:
        for start, piece in pieces_of(block) if block else ():
            assembly.add(start, piece)
            spans.append((start, start + len(piece)))
    fair = [block is not None for block, spared in decoded.blocks if spared]
    return Receipt(spans, decoded.found, bool(decoded.blocks), sum(fair), len(fair) - sum(fair))


def _read(got: Reception, where: Placement) -> list[Block]:
    """An amplifier's distortion beside the band can look like bursts that spare every pilot."""
    in_doubt = not got.hit_share and got.payload.clean_symbols.mean() <= _FEW_CLEAN
    return read_payload(got.payload, where, in_doubt)
