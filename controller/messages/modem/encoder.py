"""A frame's symbols, from the key, a nonce and some blocks."""

from collections.abc import Sequence

import numpy as np

from controller.messages.keys import Key
from controller.messages.modem.formats import Format
from controller.messages.modem.mappings import QAM
from controller.messages.modem.placement import Field, Placement
from controller.waveform.content import Content
from controller.waveform.layout import Layout


def encode_frame(
    layout: Layout, key: Key, nonce: bytes, form: Format | None, blocks: Sequence[bytes]
) -> Content:
    """With no format it carries no data, and is otherwise the same."""
    where = Placement(layout, key, nonce, form.mapping if form else QAM)
    if form:
        carrying = where.content.s_radar if form.mapping.is_embedded else where.content.s_comm
        carrying.put(*where.known(form.control))
        fields = (where.header(form.control), [form.to_header()]), (where.data(form), blocks)
        for field, parts in fields:
            carrying.put(
                field.places, symbols_of(field, [where.key.sealed(part) for part in parts])
            )
    return where.content


def symbols_of(field: Field, blocks: list[bytes]) -> np.ndarray:
    data = np.unpackbits(np.frombuffer(b"".join(blocks), np.uint8)).reshape(len(blocks), -1)
    bits = field.scrambling.copy()
    bits.ravel()[field.bit_places] ^= field.code.encode(data)
    return field.mapping.modulate(bits, field.rail_bits, field.words)
