"""What a bench asks of a board, whichever library drives it."""

import math
import time
from abc import ABC, abstractmethod
from typing import NamedTuple, Self

import numpy as np

from radio import marks
from radio.addresses import key_of
from radio.errors import RadioSetupError
from radio.protocol import Capture
from radio.seating import NOBODY, Listeners, channels_of, tables_of, uri_of
from radio.settings import RadioSettings


class OnAir(NamedTuple):
    """When the frame is on the air, by `time.monotonic`. By default, until it is stopped."""

    start_s: float = 0.0
    end_s: float = math.inf

    def wait_for_start(self, capture_s: float) -> bool:
        """Returns whether a capture of this length can still end before the frame does."""
        wait_until(self.start_s)
        return time.monotonic() + capture_s <= self.end_s


UNTIL_STOPPED = OnAir()


class Sent(NamedTuple):
    repeats: int | None = None  # where the board counts them
    failure: str | None = None  # as in Capture


class Board(ABC):
    """`names` are the receivers on it: the array alone, or any of the others.

    After any fault it is dropped, and identified anew.
    """

    def __init__(
        self, settings: RadioSettings, names: list[str], listeners: Listeners = NOBODY
    ) -> None:
        self.names, self._settings, self.key = names, settings, key_of(names[0])
        self._tables, self.uri = (
            tables_of(settings, listeners),
            uri_of(settings, names[0], listeners),
        )
        self.label = f"{' and '.join(names)} ({self.uri})"
        self.channels = {n: channels_of(settings, n, listeners) for n in names if n != "array"}
        self.identity: dict[str, str] = {}
        self.chips = 1  # as in Bench
        self.rx_gain_range_db = (-math.inf, math.inf)
        self.own_mark = marks.FREE  # that of the run which uses it
        self.found_mark: int | None = None  # what it bore when it was reached
        self.was_reset: list[str] = []  # the settings that other software had left on it

    @abstractmethod
    def identify(self) -> None:
        """Reach the board, and check that it is free and what the settings say."""

    @abstractmethod
    def read_mark(self) -> int | None:
        """None if it can bear none."""

    @abstractmethod
    def write_mark(self, mark: int) -> None: ...

    @abstractmethod
    def release(self) -> None:
        """Removes this run's mark. One that stays is known on this computer for a dead run's."""

    @abstractmethod
    def is_also(self, marked: Self) -> bool:
        """Whether a board that has just been marked is this one, under another URI."""

    @abstractmethod
    def tune(self, transmits: bool = False) -> None:
        """The board must be muted, and is left so."""

    @abstractmethod
    def listen_at(self, carrier_hz: float) -> None: ...

    @abstractmethod
    def capture(self, count: int, on_air: OnAir = UNTIL_STOPPED) -> dict[str, Capture]: ...

    @abstractmethod
    def silence(self) -> None: ...

    @abstractmethod
    def drop(self) -> None: ...

    def refuse_rival(self, mark: int | None) -> None:
        if where := marks.rival(mark, self.own_mark):
            raise RadioSetupError(
                f"{self.label} is in use by another run, on {where}; wait for it, or end it and "
                "free the boards with `covertbeam mute`"
            )

    @property
    def _rx_gains(self) -> dict[int, tuple[str, float]]:
        """Each channel's setting, and its value."""
        return {
            channel: (f"{key_of(name)}.rx_gain_db", self._tables[name].rx_gain_db)
            for name, channels in self.channels.items()
            for channel in channels
        }


class ArrayBoard(Board):
    """A board that can also transmit."""

    @abstractmethod
    def power_up(self) -> None:
        """Readies the transmitter, at its least gain."""

    @abstractmethod
    def turn_up(self) -> None: ...

    @abstractmethod
    def turn_down(self) -> None: ...

    @abstractmethod
    def is_turned_up(self) -> bool:
        """Whether the first antenna still has the gain that `turn_up` gave it."""

    @abstractmethod
    def send(self, samples: np.ndarray) -> None:
        """The frame, (antennas, samples). A board may keep it until `cover`."""

    def cover(self, count: int) -> OnAir:
        """Sees that the frame is on the air while each receiver captures `count` samples."""
        return UNTIL_STOPPED

    @abstractmethod
    def stop_sending(self) -> Sent: ...

    @abstractmethod
    def silence_now(self) -> None:
        """From any thread, even while another call has stalled."""


def wait_until(time_s: float) -> None:
    if (left_s := time_s - time.monotonic()) > 0:
        time.sleep(left_s)
