"""A frame's symbols, from the key, a nonce and some blocks."""

from collections.abc import Sequence

import numpy as np

from controller.messages.keys import Key
from controller.messages.modem.formats import Format
from controller.messages.modem.placement import Field, Placement
from controller.waveform import qam
from controller.waveform.content import Content
from controller.waveform.layout import Layout


def encode_frame(
    layout: Layout, key: Key, nonce: bytes, form: Format | None, blocks: Sequence[bytes]
) -> Content:
    """With no format it carries no data, and is otherwise the same."""
    where = Placement(layout, key, nonce)
    s_comm = where.content.s_comm
    if form:
        places, known = where.known(form.control)
        s_comm.put(places, known)
        for field, parts in (
            (where.header(form.control), [form.to_header()]),
            (where.data(form), blocks),
        ):
            s_comm.put(field.places, symbols_of(field, [where.key.sealed(part) for part in parts]))
    return where.content


def symbols_of(field: Field, blocks: list[bytes]) -> np.ndarray:
    data = np.unpackbits(np.frombuffer(b"".join(blocks), np.uint8)).reshape(len(blocks), -1)
    bits = field.scrambling.copy()
    bits.ravel()[field.bit_places] ^= field.code.encode(data)
    return qam.modulate(bits, field.rail_bits)
