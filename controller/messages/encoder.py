"""A frame's symbols, from the key, a nonce and some blocks."""

from collections.abc import Sequence

import numpy as np

from controller.coding import qam
from controller.messages.formats import Format
from controller.messages.keys import Key
from controller.messages.nonces import pilots_for
from controller.messages.placement import Field, Placement
from controller.waveform.frame import Content
from controller.waveform.layout import Layout


def encode_frame(
    layout: Layout, key: Key, nonce: bytes, form: Format | None, blocks: Sequence[bytes]
) -> Content:
    """With no format it carries no data, and is otherwise the same."""
    where = Placement(layout, key.for_frame(nonce))
    s_comm = np.zeros(where.shape, np.complex64)
    if form:
        places, known = where.known(form.control)
        s_comm.put(places, known)
        for field, parts in (
            (where.header(form.control), [form.to_header()]),
            (where.data(form), blocks),
        ):
            s_comm.put(field.places, symbols_of(field, [where.key.sealed(part) for part in parts]))
    return Content(pilots_for(layout, nonce), where.labels, where.s_radar, s_comm)


def symbols_of(field: Field, blocks: list[bytes]) -> np.ndarray:
    data = np.unpackbits(np.frombuffer(b"".join(blocks), np.uint8)).reshape(len(blocks), -1)
    bits = field.scrambling.copy()
    bits.ravel()[field.bit_places] ^= field.code.encode(data)
    return qam.modulate(bits, field.rail_bits)
