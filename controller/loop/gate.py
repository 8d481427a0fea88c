"""The loop's one way to the testbed, which commands can shut from their own thread."""

import math
import threading
import time
from collections.abc import Callable

from controller.loop.exchange import timed
from controller.loop.pacing import Pacer
from controller.records.cycle import TRANSMITTING, Cycle
from controller.waveform.frame import Frame
from radio.protocol import Bench, Capture, Testbed

_PATIENCE_S = 0.3


class Forbidden(Exception):
    """A command came while the frame was being made. It has a state, a cause and a reason."""


class Gate:
    """`objection(carries_data)` says why no such frame may start now, or gives None."""

    def __init__(
        self,
        testbed: Testbed,
        bench: Bench,
        sample_rate_hz: float,
        objection: Callable[[bool], Forbidden | None] = lambda carries_data: None,
        pacer: Pacer | None = None,
        dwell_frames: int | None = None,
    ) -> None:
        self._testbed, self._real_time = testbed, bench.real_time
        self._sample_rate_hz, self._objection = sample_rate_hz, objection
        self._busy = threading.Lock()
        self._pacer, self._opening = pacer, False
        self._dwell_frames, self._started_s = dwell_frames, time.monotonic()
        self.captured_at_s = 0.0  # the simulator has no clock, so there it counts the samples
        self.pauses = False  # whether the transmitter is turned down after each paced frame

    def round_trip(self, frame: Frame, cycle: Cycle) -> dict[str, Capture]:
        def check() -> None:
            if forbidden := self._objection(cycle.state == TRANSMITTING):
                raise forbidden

        if self._pacer:
            cycle.late = self._pacer.wait(check)
        with self._busy:
            check()
            start_s, layout = time.monotonic(), frame.layout
            count, rate_hz = layout.captured(self._dwell_frames), self._sample_rate_hz
            try:
                with timed(cycle.timing_ms, "transmit"):
                    self._testbed.transmit(frame.samples)
                self.captured_at_s += count / rate_hz
                if self._real_time:
                    self.captured_at_s = time.monotonic() - self._started_s
                with timed(cycle.timing_ms, "capture"):
                    captures = self._testbed.capture(count)
            finally:
                on_air_s = time.monotonic() - start_s if self._real_time else None
                repeats = repeats_in(on_air_s, layout.frame_samples / rate_hz)
                cycle.repeats = max(repeats, self._dwell_frames or 1)
            cycle.repeats = captures["array"].repeats or cycle.repeats
            # Here, since any later moment would show how long the message's work took.
            if self._pacer and self.pauses:
                self._testbed.pause()
            return captures

    def open(self) -> None:
        """It can take seconds, but leaves the array silent, so no command waits for it."""
        self._opening = True
        try:
            with self._busy:
                self._testbed.open()
        finally:
            self._opening = False

    def pause(self) -> None:
        with self._busy:
            self._testbed.pause()

    def mute(self) -> None:
        with self._busy:
            self._testbed.mute()

    def shut(self, silence: bool) -> None:
        """Returns once no frame is under way. With `silence`, the array is then muted too."""
        if self._opening:
            return
        silence_now = getattr(self._testbed, "silence_now", None)
        if not self._busy.acquire(timeout=_PATIENCE_S):
            if silence and silence_now:
                silence_now()  # a radio that has stalled must not hold up the mute
            self._busy.acquire()
        try:
            if silence:
                self._testbed.mute()
        finally:
            self._busy.release()


def repeats_in(on_air_s: float | None, frame_s: float) -> int:
    """A radio repeats the frame from its upload to the capture's end, which takes two at least."""
    return 1 if on_air_s is None else max(2, math.ceil(on_air_s / frame_s))
