"""Real boards as a testbed."""

import gc
import logging
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress

import numpy as np

from radio.errors import RadioFault
from radio.iio.board import Board
from radio.iio.library import SYNC_REMEDY, can_sync_chips, load
from radio.iio.models import MODELS, check_settings
from radio.iio.watchdog import Watchdog
from radio.protocol import Bench, Capture
from radio.settings import ListenerBoard, RadioSettings

# With the time to mute, a hang ends in silence within 3 s at the default frame.
_HANG_S = 2.0
_PAUSE_S = 300.0
_SETTLE_S = 0.002


def boards_of(settings: RadioSettings) -> list[Board]:
    """The array first."""
    shared = settings.bob.uri == settings.willie.uri
    groups = [["bob", "willie"]] if shared else [["bob"], ["willie"]]
    return [Board(settings, names) for names in (["array"], *groups)]


class IioTestbed:
    def __init__(
        self, settings: RadioSettings, listeners: Mapping[str, ListenerBoard] | None = None
    ) -> None:
        self._listeners = listeners or {}
        check_settings(settings)
        load("adi")
        if settings.array.model == "fmcomms5" and not can_sync_chips():
            logging.warning("the FMCOMMS5's two chips will not be synchronised; %s", SYNC_REMEDY)
        self._settings = settings
        self._boards = boards_of(settings)
        self._array = self._boards[0]
        self._readers = ThreadPoolExecutor(len(self._boards))
        self._watchdog: Watchdog | None = None
        self._turned_up = False
        self._may_radiate = False

    def open(self) -> Bench:
        for board in self._boards:
            board.drop()
        gc.collect()  # a fault's traceback holds whole captures, in a reference cycle
        self._array.identify()
        self._turned_up = self._may_radiate = False
        self._dismiss_watchdog()
        for board in self._boards[1:]:
            board.identify()
        for board in self._boards[1:]:
            board.tune()
        self._watchdog, self._may_radiate = Watchdog(self._array.uri), True
        with self._muting_on_fault():
            self._array.tune()
        radios = {name: board.identity for board in self._boards for name in board.names}
        return Bench(MODELS[self._settings.array.model].channels, False, True, radios)

    def transmit(self, samples: np.ndarray) -> None:
        with self._muting_on_fault():
            self._beat(_HANG_S)
            if not self._turned_up:
                self._turned_up = self._may_radiate = True
                self._array.unmute()
            self._array.send(samples)
        time.sleep(_SETTLE_S)

    def capture(self, count: int) -> dict[str, Capture]:
        reads = []
        try:
            with self._muting_on_fault():
                self._beat(_HANG_S + 4 * count / self._settings.sample_rate_hz)
                reads = [self._readers.submit(board.capture, count) for board in self._boards]
                done, _ = wait(reads, return_when=FIRST_EXCEPTION)
                wait(reads[:1])  # the array's link must be free before it can carry a mute
                captures = {name: got for read in done for name, got in read.result().items()}
                # Repeats of a frame would only help Willie, so the air is quiet between frames.
                self._array.stop_sending()
                self._beat(_HANG_S)
        finally:
            wait(reads)
        return captures

    def pause(self) -> None:
        with self._muting_on_fault():
            self._array.turn_down()
            self._turned_up = False
            self._beat(_PAUSE_S)

    def mute(self) -> None:
        if self._may_radiate:
            self._turned_up = False
            self._array.silence()
            self._may_radiate = False
            self._beat(None)

    def close(self) -> None:
        self._readers.shutdown()
        try:
            self.mute()
        except RadioFault as fault:
            if self._may_radiate and self._watchdog:
                self._watchdog.release()
                self._watchdog = None
                raise RadioFault(
                    f"{fault}. It may not be silent: the watchdog tries for another minute; "
                    "after that, use `covertbeam mute` or cut its power"
                ) from None
        finally:
            if not self._may_radiate:
                self._dismiss_watchdog()
            for board in self._boards:
                board.drop()

    def _beat(self, within_s: float | None) -> None:
        if self._watchdog:
            self._watchdog.expect(within_s)

    def _dismiss_watchdog(self) -> None:
        if self._watchdog:
            self._watchdog.dismiss()
        self._watchdog = None

    @contextmanager
    def _muting_on_fault(self) -> Iterator[None]:
        try:
            yield
        except Exception:
            with suppress(RadioFault):  # if the array is out of reach, the watchdog keeps trying
                self.mute()
            raise
