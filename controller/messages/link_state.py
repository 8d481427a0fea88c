"""What the transmitter has learnt of the link from Bob's receipts, and of its own pace."""

import time

from controller.records.cycle import Cycle

# The margin rises by this much for a frame of failed blocks, and falls for a whole one. It settles
# where about one block in twenty fails.
_RAISE_DB, _LOWER_DB = 1.0, 0.05
FIRST_MARGIN_DB, _LEAST_MARGIN_DB, _MOST_MARGIN_DB = 0.2, -0.3, 15.0
_FRAMES_AVERAGED = 10
_MEMORY = 0.7


class LinkState:
    def __init__(self) -> None:
        self.margin_db = FIRST_MARGIN_DB  # kept in hand on Bob's SINR
        self.hit_share = 0.0  # of his symbols, by bursts
        self.bytes_a_frame = 0.0  # that arrive, lately
        self.cycle_s = 0.0
        self.paced = False  # whether the frames keep a period
        self._first_s = self._last_s = time.monotonic()
        self._bob_frames = 0

    def note_failures(self, share: float) -> None:
        margin_db = self.margin_db + _RAISE_DB * share - _LOWER_DB * (1 - share)
        self.margin_db = min(max(margin_db, _LEAST_MARGIN_DB), _MOST_MARGIN_DB)

    @property
    def elapsed_s(self) -> float:
        return time.monotonic() - self._first_s

    def start(self, paced: bool) -> None:
        self.paced, self._first_s = paced, time.monotonic()
        self._last_s = self._first_s

    def note_arrival(self, size: int) -> None:
        """Of one frame with data."""
        self.bytes_a_frame = max(_MEMORY * self.bytes_a_frame + (1 - _MEMORY) * size, 1)

    def note_cycle(self, cycle: Cycle) -> None:
        now_s = time.monotonic()
        if cycle.data_elements or (cycle.radios and not self.bytes_a_frame):
            self.cycle_s += (1 - _MEMORY) * (now_s - self._last_s - self.cycle_s)
        self._last_s = now_s
        if "bob" in cycle.radios and (hit_share := cycle.radios["bob"].hit_share) is not None:
            self._bob_frames += 1
            self.hit_share += (hit_share - self.hit_share) / min(self._bob_frames, _FRAMES_AVERAGED)
