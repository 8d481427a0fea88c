"""Where a frame's key puts everything. The transmitter and Bob each work it out alike."""

from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from controller.messages.keys import Key
from controller.messages.modem.formats import CONTROLS, ZONES, Format
from controller.messages.modem.ldpc import Code
from controller.messages.modem.mappings import QAM, Mapping
from controller.messages.modem.nonces import pilots_for
from controller.waveform.content import radar_content
from controller.waveform.layout import USED, Layout


def data_elements(layout: Layout, mapping: Mapping = QAM) -> int:
    """A data beam takes half the slots, so that the trials go on. Embedded data takes them all."""
    if mapping.is_embedded:
        return layout.payload_symbols * USED
    return layout.slots // 2 * layout.slot_samples


class Field(NamedTuple):
    """Blocks of one code on some elements. Each block takes a stretch of time."""

    places: np.ndarray  # in the flat payload
    rail_bits: np.ndarray
    code: Code
    bit_places: np.ndarray  # (blocks, sent bits), in the flat (planes, rails)
    scrambling: np.ndarray  # (planes, rails)
    words: np.ndarray  # (rails,): the radar's own, which are embedded data's dither
    mapping: Mapping


class Placement:
    """`key` is the frame's own, and `content` all that it sends but the data."""

    def __init__(
        self, layout: Layout, message_key: Key, nonce: bytes, mapping: Mapping = QAM
    ) -> None:
        self.layout, self.pilots = layout, pilots_for(layout, nonce)
        self.key = message_key.for_frame(nonce)
        self.content = radar_content(layout, self.pilots, self.key.stream, exactly_half=True)
        self._controls: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self.mapping, self.in_h1 = mapping, layout.elements_of(self.content.labels)
        if mapping.is_embedded:
            self.content.labels[:] = self.in_h1[:] = True

    def known(self, control: int) -> tuple[np.ndarray, np.ndarray]:
        """The known symbols' places and values."""
        places = self._control(control)[0]
        if self.mapping.is_embedded:
            return places, self.key.stream(f"embedded known {control}").gaussian(len(places))
        return places, self.key.stream(f"known {control}").qpsk(len(places))

    def header(self, control: int) -> Field:
        places, bits = self._control(control)[1], CONTROLS[control].header_bits(self.mapping)
        return self._field("header", places, np.ones(2 * len(places), np.int8), 1, bits)

    def data(self, form: Format) -> Field:
        free = self.in_h1.ravel().copy()
        free[np.concatenate(self._control(form.control))] = False
        places = np.flatnonzero(free)
        by_subcarrier = np.repeat(np.array(form.rail_bits, np.int8), USED // ZONES)
        rail_bits = np.repeat(by_subcarrier[places % USED], 2)
        return self._field("data", places, rail_bits, form.blocks, 8 * form.block_bytes)

    @cached_property
    def _across_the_band(self) -> np.ndarray:
        subcarriers, symbols = np.nonzero(self.in_h1.T)
        return symbols * USED + subcarriers

    def _control(self, control: int) -> tuple[np.ndarray, np.ndarray]:
        """Evenly over the band, and at all times within it, so that no fade or burst takes all."""
        if control in self._controls:
            return self._controls[control]
        known, total = CONTROLS[control].known, sum(CONTROLS[control])
        every, turns = self._across_the_band, np.arange(total)
        starts = np.arange(total + 1) * len(every) // total
        lots = self.key.stream("control").words(total)
        places = every[starts[:-1] + lots % np.maximum(np.diff(starts), 1)]
        is_known = turns * known % total < known
        return self._controls.setdefault(control, (places[is_known], places[~is_known]))

    def _field(
        self, purpose: str, places: np.ndarray, rail_bits: np.ndarray, blocks: int, data_bits: int
    ) -> Field:
        planes, words = self.mapping.planes, self.content.words.reshape(-1, 2)[places].ravel()
        bit_places = _bit_places(rail_bits, blocks)
        scrambling = self.key.stream(purpose).bits(planes * len(rail_bits)).reshape(planes, -1)
        code = Code(data_bits, bit_places.shape[1])
        return Field(places, rail_bits, code, bit_places, scrambling, words, self.mapping)


def _bit_places(rail_bits: np.ndarray, blocks: int) -> np.ndarray:
    """(blocks, sent bits). The bits are dealt out rail by rail, an equal share to each block.

    Within a block the surest bits come first, where the code has its data. A rail's surest bit, at
    depth 0, is that of its highest plane.
    """
    counts = rail_bits.astype(np.intp)
    firsts, tops = np.cumsum(counts) - counts, (counts - 1) * len(counts) + np.arange(len(counts))
    edges, parts = int(counts.sum()) // blocks * np.arange(blocks + 1), []
    for depth in range(int(counts.max())):
        deep = counts > depth
        cuts, places = (
            np.searchsorted(firsts[deep], edges - depth),
            tops[deep] - depth * len(counts),
        )
        parts.append([places[start:end] for start, end in pairwise(cuts)])
    return np.concatenate([part for block in zip(*parts, strict=True) for part in block]).reshape(
        blocks, -1
    )
