"""The times of the frames on radios, which must not show whether there is a message.

A cycle's work has an open part, which an idle radar does too, and the message's part. The open
part is timed, and the message's gets a fixed allowance whether it is done or not. After the first
frames those two fix one period, and each frame waits for its turn.
"""

import math
import time
from collections.abc import Callable, Mapping

OPEN_STAGES = ("transmit", "capture", "receive", "sense", "estimate", "solve")
_TIMED_FRAMES = 3
_MARGIN = 1.5  # on the open part, so that its own jitter seldom costs a turn
_NAP_S = 0.05


class Pacer:
    def __init__(self, allowance_s: float) -> None:
        self.allowance_s = allowance_s
        self.period_s: float | None = None
        self._started_s: float | None = None
        self._open_s = 0.0
        self._timed_s: list[float] = []

    def note_work(self, timing_ms: Mapping[str, float], designed: bool) -> None:
        """The stages since the last frame began. Only a cycle with a design is a usual one."""
        self._open_s = sum(timing_ms.get(stage, 0) for stage in OPEN_STAGES) / 1e3
        if self.period_s is None and designed:
            self._timed_s.append(self._open_s)
            if len(self._timed_s) == _TIMED_FRAMES:
                self.period_s = _MARGIN * sorted(self._timed_s)[1] + self.allowance_s

    def wait(self, check: Callable[[], None]) -> bool:
        """Until the next frame's turn. Returns whether that had passed. `check` may raise."""
        now_s, started_s, self._started_s = time.monotonic(), self._started_s, None
        if started_s is None:
            self._started_s = now_s
            return False
        due_s = started_s + self._whole_periods(self._open_s + self.allowance_s)
        if late := now_s > due_s:
            due_s = started_s + self._whole_periods(now_s - started_s)
        while (left_s := due_s - time.monotonic()) > 0:
            check()
            time.sleep(min(left_s, _NAP_S))
        self._started_s = due_s
        return late and self.period_s is not None

    def restart(self) -> None:
        """After a mute or a fault, the next frame goes at once."""
        self._started_s = None

    def _whole_periods(self, span_s: float) -> float:
        return self.period_s * math.ceil(span_s / self.period_s) if self.period_s else span_s
