"""A frame's blocks, from Bob's payload and the key."""

from dataclasses import replace

import numpy as np

from controller.messages.keys import CHECK_BYTES
from controller.messages.modem import equaliser
from controller.messages.modem.encoder import symbols_of
from controller.messages.modem.formats import CONTROLS, Format
from controller.messages.modem.ldpc import MAX_RATE
from controller.messages.modem.placement import Field, Placement
from controller.receiver.payload import Payload
from controller.waveform.layout import USED

# Chance gives this agreement in about one frame of a thousand, which then fails its checks.
_AGREES = 5.0
# A block is not tried where its elements could carry less than this share of its bits.
_HOPELESS = 0.9
_HIT = 2.0  # the misfit in symbols under a burst, over that in the others


def read_payload(
    payload: Payload, where: Placement, bursts_in_doubt: bool = False
) -> list[tuple[bytes | None, bool]]:
    """Each block, or None, and whether bursts spared it. Empty with no header for this key.

    With `bursts_in_doubt`, symbols that are marked as hit are used unless they prove noisier.
    """
    marked, mapping = payload, where.mapping
    if bursts_in_doubt:
        payload = replace(payload, clean_symbols=np.ones_like(payload.clean_symbols))
    clean, heard = payload.clean, payload.elements[0]
    if not mapping.is_embedded:
        heard = equaliser.without_radar(heard, where.content.s_radar, clean & ~where.in_h1)
    clean, heard = clean.ravel(), heard.ravel()

    def spared(
        places: np.ndarray, symbols: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """What was heard, what was sent, and where."""
        used = clean[places]
        return heard[places[used]], symbols[used], places[used]

    def decode(field: Field, found: equaliser.Estimate) -> list[bytes | None]:
        gains = found.gains[field.places % USED] + 1e-30
        sinrs = np.abs(gains) ** 2 / (found.noise + 1e-30) * clean[field.places]
        llrs = mapping.soft_bits(heard[field.places] / gains, sinrs, field.rail_bits, field.words)
        llrs = llrs.take(field.bit_places)
        llrs *= 1 - 2 * field.scrambling.take(field.bit_places).view(np.int8)
        # A soft bit L holds 1 − H(1/(1 + e^L)) bits, which tanh²(L/2) slightly overstates.
        held = (np.tanh(llrs / 2) ** 2).sum(axis=1)
        tried = held > _HOPELESS * field.code.data_bits
        decoded = iter(field.code.decode(llrs[tried], where.key.is_sealed) if tried.any() else ())
        return [next(decoded) if each else None for each in tried]

    elements = np.count_nonzero(where.in_h1)
    guesses = {c: where.known(c) for c, sizes in enumerate(CONTROLS) if sum(sizes) < elements}
    scores = {c: equaliser.agreement(*spared(*known)) for c, known in guesses.items()}
    if not scores or scores[control := max(scores, key=scores.__getitem__)] < _AGREES:
        return read_payload(marked, where) if bursts_in_doubt else []
    places, known = guesses[control]
    if bursts_in_doubt and _bursts_are_real(*spared(places, known), marked.clean_symbols):
        return read_payload(marked, where)
    field = where.header(control)
    header = decode(field, equaliser.estimate(*spared(places, known), None))[0]
    if not header or not (form := Format.from_header(header, control, mapping)):
        return []
    if 8 * form.blocks * form.block_bytes > MAX_RATE * 2 * max(form.rail_bits) * elements:
        return []

    places, known = np.r_[places, field.places], np.r_[known, symbols_of(field, [header])]
    field = where.data(form)
    blocks = decode(field, equaliser.estimate(*spared(places, known), form.subbands))
    stretches = np.array_split(payload.clean_symbols[field.places // USED], form.blocks)
    return [
        (block and block[:-CHECK_BYTES], bool(stretch.all()))
        for block, stretch in zip(blocks, stretches, strict=True)
    ]


def _bursts_are_real(
    heard: np.ndarray, known: np.ndarray, places: np.ndarray, clean_symbols: np.ndarray
) -> bool:
    """By the known symbols, before any block is decoded."""
    gains = equaliser.estimate(heard, known, places, None).gains
    misfits, clean = abs(heard - gains[places % USED] * known) ** 2, clean_symbols[places // USED]
    return clean.all() or (clean.any() and misfits[~clean].mean() > _HIT * misfits[clean].mean())
