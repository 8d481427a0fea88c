"""Bob. He has his samples, the settings and the key, and nothing else."""

from typing import NamedTuple

import numpy as np

from controller.coding import qam
from controller.coding.ldpc import MAX_RATE
from controller.messages import equaliser
from controller.messages.encoder import symbols_of
from controller.messages.formats import CONTROLS, Format
from controller.messages.keys import CHECK_BYTES, Key
from controller.messages.nonces import Sounded, find_nonce, pilots_for
from controller.messages.parcels import Assembly, pieces_of
from controller.messages.placement import Field, Placement
from controller.settings.model import ReceiverSettings
from controller.waveform.layout import USED, Layout
from controller.waveform.payload import Payload
from controller.waveform.receiver import NoFrame, receive

# Chance gives this agreement in about one frame of a thousand, which then fails its checks.
_AGREES = 5.0
# A block is not tried where its elements could carry less than this share of its bits.
_HOPELESS = 0.9


class Receipt(NamedTuple):
    """What Bob says back, over the lab's network."""

    spans: list[tuple[int, int]]  # of the parcel
    found: bool  # the frame
    read: bool  # its header
    decoded: int  # of the blocks that no burst touched,
    failed: int  # and the rest of those


class Inbox:
    def __init__(self, key: Key, receiver: ReceiverSettings) -> None:
        self._key, self._receiver = key, receiver
        self.assembly = Assembly(key)

    def hear(self, samples: np.ndarray, layout: Layout) -> Receipt:
        """`samples` is (1, samples): one capture."""
        if (nonce := find_nonce(samples[0], layout)) is None:
            return Receipt([], False, False, 0, 0)
        known = Sounded(layout, pilots_for(layout, nonce))
        try:
            got = receive(samples, known, self._receiver.max_degree, self._receiver.track_phase)
        except NoFrame:
            return Receipt([], False, False, 0, 0)
        blocks = read_payload(got.payload, Placement(layout, self._key.for_frame(nonce)))
        spans = []
        for block, _ in blocks:
            for start, piece in pieces_of(block) if block else ():
                self.assembly.add(start, piece)
                spans.append((start, start + len(piece)))
        fair = [block is not None for block, spared in blocks if spared]
        return Receipt(spans, True, bool(blocks), sum(fair), len(fair) - sum(fair))


def read_payload(payload: Payload, where: Placement) -> list[tuple[bytes | None, bool]]:
    """Each block, or None, and whether bursts spared it. Empty with no header for this key."""
    clean = payload.clean
    heard = equaliser.without_radar(
        payload.elements[0], where.s_radar, clean & ~where.in_h1
    ).ravel()
    clean = clean.ravel()

    def products(places: np.ndarray, symbols: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        used = clean[places]
        return heard[places[used]] * symbols[used].conj(), places[used]

    def decode(field: Field, found: equaliser.Estimate) -> list[bytes | None]:
        gains = found.gains[field.places % USED] + 1e-30
        sinrs = np.abs(gains) ** 2 / (found.noise + 1e-30) * clean[field.places]
        llrs = qam.soft_bits(heard[field.places] / gains, sinrs, field.rail_bits)
        llrs = np.where(field.scrambling, -llrs, llrs).take(field.bit_places)
        # A soft bit L holds 1 − H(1/(1 + e^L)) bits, which tanh²(L/2) slightly overstates.
        held = (np.tanh(llrs / 2) ** 2).sum(axis=1)
        tried = held > _HOPELESS * field.code.data_bits
        decoded = iter(field.code.decode(llrs[tried], where.key.is_sealed) if tried.any() else ())
        return [next(decoded) if each else None for each in tried]

    elements = np.count_nonzero(where.in_h1)
    guesses = {c: where.known(c) for c, sizes in enumerate(CONTROLS) if sum(sizes) < elements}
    scores = {c: equaliser.agreement(*products(*known)) for c, known in guesses.items()}
    if not scores or scores[control := max(scores, key=scores.__getitem__)] < _AGREES:
        return []
    places, known = guesses[control]
    field = where.header(control)
    header = decode(field, equaliser.estimate(*products(places, known), None))[0]
    if not header or not (form := Format.from_header(header, control)):
        return []
    if 8 * form.blocks * form.block_bytes > MAX_RATE * 2 * max(form.rail_bits) * elements:
        return []

    places, known = np.r_[places, field.places], np.r_[known, symbols_of(field, [header])]
    field = where.data(form)
    blocks = decode(field, equaliser.estimate(*products(places, known), form.subbands))
    stretches = np.array_split(payload.clean_symbols[field.places // USED], form.blocks)
    return [
        (block and block[:-CHECK_BYTES], bool(stretch.all()))
        for block, stretch in zip(blocks, stretches, strict=True)
    ]
