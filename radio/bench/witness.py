"""A board with only witnesses on it. The loop never waits for it to come back."""

import threading
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress

from radio.bench.claiming import claim_boards
from radio.board import Board, OnAir
from radio.errors import RadioFault, RadioSetupError
from radio.protocol import Capture

_RETRY_S = 0.5


class WitnessBoard:
    """Once it is tuned, only this one's own thread talks to the board."""

    def __init__(self, board: Board) -> None:
        self.board, self._serial = board, board.identity["serial"]
        self._worker, self._closing = ThreadPoolExecutor(1), threading.Event()
        self._free = threading.Event()
        self._free.set()

    def start_capture(self, count: int, on_air: OnAir) -> Future[dict[str, Capture]] | None:
        """None while it is late with an earlier capture, or away. A failed one gives nothing."""
        if not self._free.is_set():
            return None
        self._free.clear()
        return self._worker.submit(self._capture, count, on_air)

    def close(self) -> None:
        self._closing.set()
        self._worker.shutdown()

    def _capture(self, count: int, on_air: OnAir) -> dict[str, Capture]:
        try:
            captures = self.board.capture(count, on_air)
        except RadioFault:
            with suppress(RuntimeError):  # it is being closed
                self._worker.submit(self._rejoin)
            return {}
        self._free.set()
        return captures

    def _rejoin(self) -> None:
        while not self._closing.is_set():
            with suppress(RadioFault, RadioSetupError):
                self.board.identify()
                # Stock Plutos share an address, so another may answer in its place.
                if self.board.identity["serial"] == self._serial:
                    claim_boards([self.board])
                    self.board.tune()
                    self._free.set()
                    return
                self.board.drop()
            self._closing.wait(_RETRY_S)
