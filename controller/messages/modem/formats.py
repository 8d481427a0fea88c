"""How one frame carries its share of a message, and the header that tells Bob so."""

import struct
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from controller.messages.framing import PIECE_HEAD
from controller.messages.keys import CHECK_BYTES
from controller.messages.modem.ldpc import MAX_RATE
from controller.messages.modem.mappings import QAM, Mapping
from controller.waveform.layout import SUBBAND_COUNTS, USED

ZONES = 24  # of 8 subcarriers, each with its own QAM order
MAX_BLOCK_BYTES, _MIN_BLOCK_BYTES = 528, 24
_HEADER = struct.Struct(">BHH")
# The code works best at rates up to this. A zone that could do more takes the next order.
_BEST_RATE = 0.82


class Control(NamedTuple):
    """How many elements of the data beam go to symbols that Bob knows, and to the header."""

    known: int
    header: int

    @property
    def has_orders(self) -> bool:
        """A link that needs a long header takes QPSK throughout, which halves that header."""
        return self.header <= 256

    def header_bits(self, mapping: Mapping) -> int:
        return 8 * (_HEADER.size + mapping.orders_bytes * self.has_orders + CHECK_BYTES)


_SIZES = (
    (96, 128),
    (128, 256),
    (448, 192),
    (176, 384),
    (448, 384),
    (256, 720),
    (448, 1100),
    (640, 1900),
)
CONTROLS = tuple(Control(*sizes) for sizes in _SIZES)


@dataclass(frozen=True)
class Format:
    control: int  # which of CONTROLS; the known symbols themselves say so
    subbands: int
    rail_bits: tuple[int, ...]  # in each zone
    blocks: int
    block_bytes: int
    mapping: Mapping = QAM

    @property
    def payload_bytes(self) -> int:
        """For the message itself."""
        return self.blocks * (self.block_bytes - CHECK_BYTES - PIECE_HEAD.size)

    def to_header(self) -> bytes:
        planes = self.mapping.planes
        orders = sum((bits - 1) * planes**zone for zone, bits in enumerate(self.rail_bits))
        packed = orders.to_bytes(self.mapping.orders_bytes * CONTROLS[self.control].has_orders)
        return _HEADER.pack(self.subbands, self.blocks, self.block_bytes) + packed

    @classmethod
    def from_header(cls, header: bytes, control: int, mapping: Mapping) -> "Format | None":
        subbands, blocks, size = _HEADER.unpack_from(header)
        if not (
            subbands in SUBBAND_COUNTS and blocks and _MIN_BLOCK_BYTES <= size <= MAX_BLOCK_BYTES
        ):
            return None
        orders = int.from_bytes(header[_HEADER.size : -CHECK_BYTES])
        rail_bits = tuple(
            orders // mapping.planes**zone % mapping.planes + 1 for zone in range(ZONES)
        )
        return cls(control, subbands, rail_bits, blocks, size, mapping)


def choose_format(
    sinrs: np.ndarray,
    elements: int,
    subbands: int,
    curve_terms: int,
    hit_share: float = 0.0,
    mapping: Mapping = QAM,
) -> Format | None:
    """The most that Bob should decode at these SINRs (subcarriers,). None if that is nothing.

    He must learn the data beam's gain from its known symbols: a curve, or a value a subband.
    """
    unknowns = max(subbands, curve_terms)
    if (control := _choose_control(sinrs, unknowns, elements, hit_share, mapping)) is None:
        return None
    known = sum(CONTROLS[control])
    sinrs = sinrs / (1 + (unknowns + 1) / known)
    block_bytes = float(MAX_BLOCK_BYTES)
    for _ in range(2):  # a shorter block needs a wider gap
        carried = (
            mapping.capacities(sinrs / _gap(8 * block_bytes, sinrs))
            .reshape(-1, ZONES, USED // ZONES)
            .mean(axis=2)
        )
        most = 2.0 * np.arange(1, mapping.planes + 1)[:, None]
        orders = np.minimum(
            (carried > _BEST_RATE * most).cumprod(axis=0).sum(axis=0), mapping.planes - 1
        )
        orders *= CONTROLS[control].has_orders
        per_element = min(carried[orders, np.arange(ZONES)].mean(), MAX_RATE * most[orders].mean())
        total = float(per_element) * (elements - known) / 8
        # A burst takes one of many blocks. A few long ones must outlast it.
        total *= 1 - min(1.5 * hit_share, 0.6) * min(1.0, 3 * MAX_BLOCK_BYTES / max(total, 1))
        blocks = max(1, int(-(-total // MAX_BLOCK_BYTES)))
        if (block_bytes := total / blocks) < _MIN_BLOCK_BYTES:
            return None
    return Format(
        control, subbands, tuple((orders + 1).tolist()), blocks, int(block_bytes), mapping
    )


def _choose_control(
    sinrs: np.ndarray, unknowns: int, elements: int, hit_share: float, mapping: Mapping
) -> int | None:
    """With a lost header all is lost, so it gets 3 dB and half as much again as it should need."""
    spared = max(1 - 2 * hit_share, 0.3)
    header_bits = float(mapping.capacities(sinrs / 2)[0].mean()) * spared / 1.5
    level = float(sinrs.mean()) * spared
    for index, control in enumerate(CONTROLS):
        known, header = control
        learnable = known >= 9 * unknowns and known * level >= 60 + 4 * unknowns
        if (
            learnable
            and header * header_bits >= control.header_bits(mapping)
            and known + header < 0.6 * elements
        ):
            return index
    return None


def _gap(block_bits: float, sinrs: np.ndarray) -> float:
    """From capacity to where the code loses about one block in fifty, as simulated in noise."""
    repeating = float(sinrs.mean()) < 0.7
    return 10 ** ((0.7 + 28 / block_bits**0.5 + 0.5 * repeating) / 10)
