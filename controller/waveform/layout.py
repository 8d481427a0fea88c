"""Where everything sits in a frame. Recordings depend on it: a change needs a new format."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

FRAME_VERSION = 2
FFT_SIZE = 256
PREFIX = 32
SYMBOL = FFT_SIZE + PREFIX
FLANK = 16  # samples in which one symbol fades into the next
HALF = 96
USED = 2 * HALF
SUBCARRIERS = np.r_[-HALF:0, 1 : HALF + 1]
OCCUPIED_FRACTION = USED / FFT_SIZE
# SINR is measured on this many groups of subcarriers, and a subband is a whole number of them.
GROUPS = 48
SUBBAND_COUNTS = tuple(count for count in range(1, GROUPS + 1) if GROUPS % count == 0)
PREAMBLE_SYMBOLS = 2
SILENT_SYMBOLS = 4
MAX_ANTENNAS = 16
_PAYLOAD_PER_PILOT = 4.25
_MIN_SLOTS = 4


@dataclass(frozen=True)
class Layout:
    """A preamble, silence, then payload symbols with pilot symbols spread among them.

    In pilot symbol p, subcarrier k belongs to antenna (k + p) mod N. Every antenna is in every
    pilot symbol, so a frequency error turns them all alike and leaves their relative phases be.
    """

    antennas: int
    slot_samples: int
    payload_symbols: int
    version: int = FRAME_VERSION

    @property
    def has_flanks(self) -> bool:
        """In version 1, which only a replay still builds, symbols meet in a step with no cover."""
        return self.version > 1

    @cached_property
    def pilot_symbols(self) -> int:
        rounds = round(self.payload_symbols / _PAYLOAD_PER_PILOT / self.antennas)
        return self.antennas * max(2, rounds)

    @property
    def symbols(self) -> int:
        return PREAMBLE_SYMBOLS + SILENT_SYMBOLS + self.pilot_symbols + self.payload_symbols

    @property
    def frame_samples(self) -> int:
        return self.symbols * SYMBOL

    @property
    def capture_samples(self) -> int:
        """Two frames hold one whole frame, wherever the capture starts."""
        return 2 * self.frame_samples

    def captured(self, dwell_frames: int | None) -> int:
        """The samples in a capture, which is longer with a dwell."""
        return self.frame_samples * dwell_frames if dwell_frames else self.capture_samples

    @property
    def slots(self) -> int:
        return self.payload_symbols * USED // self.slot_samples

    @cached_property
    def pilot_rows(self) -> np.ndarray:
        first = PREAMBLE_SYMBOLS + SILENT_SYMBOLS
        return np.rint(np.linspace(first, self.symbols - 1, self.pilot_symbols)).astype(int)

    @cached_property
    def times(self) -> np.ndarray:
        """Each symbol's, from the pilots' middle."""
        return np.arange(self.symbols) - self.pilot_rows.mean()

    @cached_property
    def pilot_times(self) -> np.ndarray:
        return self.times[self.pilot_rows]

    @cached_property
    def payload_rows(self) -> np.ndarray:
        return np.setdiff1d(np.arange(self.pilot_rows[0], self.symbols), self.pilot_rows)

    @cached_property
    def covered_rows(self) -> np.ndarray:
        """The symbols that start with edge cover: the payload's, and those that follow one."""
        return np.union1d(self.payload_rows, self.payload_rows + 1)

    @cached_property
    def adjacent_share(self) -> float:
        """Of the payload symbols, those that another follows with no pilot between."""
        return np.count_nonzero(np.diff(self.payload_rows) == 1) / self.payload_symbols

    @cached_property
    def sounding_rows(self) -> np.ndarray:
        return np.r_[:PREAMBLE_SYMBOLS, self.pilot_rows]

    @cached_property
    def sounding_places(self) -> np.ndarray:
        """Where each of their elements lies in a flat (antennas, sounding rows, FFT) grid."""
        turns = np.r_[:PREAMBLE_SYMBOLS, : self.pilot_symbols][:, None]
        rows = (SUBCARRIERS + turns) % self.antennas * len(turns) + np.arange(len(turns))[:, None]
        return rows * FFT_SIZE + SUBCARRIERS % FFT_SIZE

    @cached_property
    def load_overlap(self) -> float:
        """E ρ²/E ρ, for a payload symbol's share ρ of H1 elements. Half the slots are H1."""
        edges = np.union1d(
            np.arange(self.slots + 1) * self.slot_samples, np.arange(self.payload_symbols) * USED
        )
        shares = np.diff(edges[edges <= self.slots * self.slot_samples]) / USED
        return float(1 + shares @ shares / shares.sum()) / 2

    @cached_property
    def free_share(self) -> float:
        """The mean share of the payload symbols that reach into no H1 slot."""
        edges = np.minimum(
            np.arange(self.payload_symbols + 1) * USED / self.slot_samples, self.slots
        )
        return float(np.mean(0.5 ** (np.ceil(edges[1:]) - np.floor(edges[:-1]))))

    def elements_of(self, slots: np.ndarray) -> np.ndarray:
        """(payload symbols, subcarriers): True in the chosen slots."""
        chosen = np.zeros((self.payload_symbols, USED), bool)
        chosen.ravel()[: self.slots * self.slot_samples] = np.repeat(slots, self.slot_samples)
        return chosen


@lru_cache(maxsize=8)
def layout_for(antennas: int, slot_samples: int, payload_symbols: int) -> Layout:
    """The payload grows where it would hold too few of Willie's slots."""
    return Layout(
        antennas, slot_samples, max(payload_symbols, -(-_MIN_SLOTS * slot_samples // USED))
    )


def per_subcarrier(per_subband: np.ndarray) -> np.ndarray:
    return np.repeat(per_subband, USED // len(per_subband), axis=0)
