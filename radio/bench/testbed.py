"""Real boards as a testbed."""

import gc
import logging
import threading
import time
from collections.abc import Iterable, Iterator, Set
from concurrent.futures import FIRST_EXCEPTION, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np

from radio import marks
from radio.bench.boards import boards_of, load_libraries
from radio.bench.claiming import claim_boards
from radio.bench.watchdog import Watchdog
from radio.bench.witness import WitnessBoard
from radio.board import Board
from radio.errors import MutedFromOutside, RadioFault
from radio.iio.library import SYNC_REMEDY, can_sync_chips
from radio.protocol import RECEIVERS, Bench, Capture, peak_of
from radio.seating import NOBODY, Listeners
from radio.settings import RadioSettings

# With the time to mute, a hang ends in silence within 3 s at the default frame.
_HANG_S = 2.0
_PAUSE_S = 300.0
# A witness may take this much longer than the others, or as long again as they took.
_WITNESS_GRACE_S = 0.25
_SURVEY_TRIES = 3
_MUTED_BY_COMMAND = "the array was muted by `covertbeam mute`"


class BoardTestbed:
    def __init__(
        self,
        settings: RadioSettings,
        listeners: Listeners = NOBODY,
        dispensable: Set[str] = frozenset(),
    ) -> None:
        """Nothing waits for a board that has only witnesses on it, or `dispensable` listeners."""
        self._array, others = boards_of(settings, listeners)
        self.boards = [self._array, *others]
        load_libraries(self.boards)
        if settings.array.model == "fmcomms5" and not can_sync_chips():
            logging.warning("the FMCOMMS5's two chips will not be synchronised; %s", SYNC_REMEDY)
        self._settings = settings
        witnesses = {
            name for name, listener in listeners.items() if not listener.protect
        } | dispensable
        self._needed = [board for board in self.boards if not witnesses.issuperset(board.names)]
        self._witnesses: list[WitnessBoard] = []
        self._readers = ThreadPoolExecutor(len(self._needed))
        self._claim: marks.Claim | None = None
        self._watchdog: Watchdog | None = None
        self._opened = self._turned_up = self._may_radiate = False
        self._ousted: str | None = None
        self._silenced = threading.Event()

    def open(self) -> Bench:
        self._connect()
        others = [board.uri for board in self.boards[1:]]
        self._watchdog = Watchdog(self._array.uri, self._array.own_mark, others)
        self._may_radiate = True
        with self._muting_on_fault():
            self._array.tune(transmits=True)
        self._may_radiate = False
        if not self._opened:
            self._witnesses = [WitnessBoard(b) for b in self.boards if b not in self._needed]
        self._opened = True
        return self._bench()

    def survey(self, carriers_hz: Iterable[float], count: int) -> Iterator[dict[str, Capture]]:
        """In place of `open`: what each receiver hears at each carrier. No transmitter is tuned."""
        self._connect()
        self._array.tune()
        for carrier_hz in carriers_hz:
            self._check_still_ours()
            for board in self.boards:
                board.listen_at(carrier_hz)
            heard = self._readers.map(lambda board: _listen(board, count), self.boards)
            yield {name: capture for captures in heard for name, capture in captures.items()}

    def transmit(self, samples: np.ndarray) -> None:
        with self._muting_on_fault():
            if not peak_of(samples) <= 1:
                raise ValueError("samples must be finite and within the DAC's full scale")
            self._beat(_HANG_S)
            if not self._turned_up:
                # Only the LO and the gain together make it heard. A mute that comes after the
                # check between them leaves the LO down, even if the gain is written later.
                self._check_still_ours()
                self._may_radiate = True
                self._array.power_up()
                self._check_still_ours()
                self._array.turn_up()
                self._turned_up = True
            self._check_still_ours()
            self._array.send(samples)

    def capture(self, count: int) -> dict[str, Capture]:
        reads: list[Future[dict[str, Capture]]] = []
        start_s, within_s = time.monotonic(), _HANG_S + 4 * count / self._settings.sample_rate_hz
        try:
            with self._muting_on_fault():
                self._beat(within_s if self._may_radiate else None)
                on_air = self._array.cover(count)
                reads = [self._readers.submit(b.capture, count, on_air) for b in self._needed]
                starts = [one.start_capture(count, on_air) for one in self._witnesses]
                done, _ = wait(reads, return_when=FIRST_EXCEPTION)
                wait(reads[:1])  # the array's link must be free before it can carry a mute
                in_order = (read for read in reads if read in done)
                captures = {name: got for read in in_order for name, got in read.result().items()}
                if extras := list(filter(None, starts)):
                    grace_s = max(_WITNESS_GRACE_S, time.monotonic() - start_s)
                    self._beat(_HANG_S + grace_s if self._may_radiate else None)
                    for read in wait(extras, grace_s).done:
                        captures |= read.result()
                # Repeats of a frame would only help Willie, so the air is quiet between frames.
                sent = self._array.stop_sending()
                self._beat(_HANG_S if self._may_radiate else None)
        finally:
            wait(reads)
        return {
            name: replace(one, failure=sent.failure or one.failure, repeats=sent.repeats)
            for name, one in captures.items()
        }

    def pause(self) -> None:
        with self._muting_on_fault():
            if self._turned_up:
                self._check_still_ours()
                self._array.turn_down()
                self._turned_up = False
            self._beat(_PAUSE_S if self._may_radiate else None)

    def mute(self) -> None:
        self._mute()
        self._silenced.clear()

    def silence_now(self) -> None:
        """From any thread. No frame starts until after `mute` or `open`."""
        self._silenced.set()
        if self._may_radiate:
            self._array.silence_now()

    def close(self) -> None:
        self._readers.shutdown()
        try:
            self._mute()
        except RadioFault as fault:
            if self._watchdog:
                self._watchdog.release()
                self._watchdog = None
                raise RadioFault(
                    f"{fault}. It may not be silent: the watchdog tries for another minute; "
                    "after that, use `covertbeam mute` or cut its power"
                ) from None
        finally:
            if not self._may_radiate:
                self._dismiss_watchdog()
            for witness in self._witnesses:
                witness.close()
            for board in self.boards:
                board.release()
                board.drop()
            if self._claim:
                self._claim.close()

    def _connect(self) -> None:
        """Takes and mutes the boards, and tunes all but the array. Witnesses rejoin alone."""
        if not self._claim:
            self._claim = marks.Claim()
            for board in self.boards:
                board.own_mark = self._claim.mark
        else:
            gc.collect()  # a fault's traceback holds whole captures, in a reference cycle
        self._array.identify()
        if self._opened:  # it may have rebooted unmuted, and must not wait so for the others
            self._array.silence()
            self._turned_up = self._may_radiate = False
            if self._array.found_mark == marks.MUTED and not self._ousted:
                raise MutedFromOutside(_MUTED_BY_COMMAND)
        self._dismiss_watchdog()
        self._ousted = None
        self._silenced.clear()
        boards = self._needed if self._opened else self.boards
        for board in boards[1:]:
            board.identify()
        claim_boards(boards)
        for board in boards[1:]:
            board.tune()

    def _bench(self) -> Bench:
        radios = {name: board.identity for board in self.boards for name in board.names}
        listeners = {
            name: len(channels)
            for board in self.boards[1:]
            for name, channels in board.channels.items()
            if len(channels) > 1 or name not in RECEIVERS
        }
        listeners |= {} if "willie" in radios else {"willie": 0}
        antennas = len(self._array.channels["array"])
        return Bench(antennas, False, True, radios, listeners, self._array.chips)

    def _check_still_ours(self) -> None:
        changed = self._turned_up and not self._array.is_turned_up()
        mark = self._array.read_mark()
        if mark == marks.MUTED:
            self._ousted = _MUTED_BY_COMMAND
        elif marks.rival(mark, self._array.own_mark):
            self._ousted = "another run took the array"
        elif self._silenced.is_set():
            raise RadioFault("the array was slow to start a frame, and was muted meanwhile")
        elif changed:
            self._beat(_HANG_S)  # raises if it was the watchdog
            self._ousted = "another program changed the array's TX gain"
        if self._ousted:
            raise MutedFromOutside(self._ousted)

    def _mute(self) -> None:
        if self._may_radiate:
            self._turned_up = False
            self._array.silence()
            self._may_radiate = False
            with suppress(RadioFault):  # a watchdog that has gone stops the next frame
                self._beat(None)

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
                self._mute()
            raise


def _listen(board: Board, count: int) -> dict[str, Capture]:
    """The first captures that do not fail, or else those of the last try."""
    for _ in range(_SURVEY_TRIES):
        captures = board.capture(count)
        if not any(capture.failure for capture in captures.values()):
            break
    return captures
