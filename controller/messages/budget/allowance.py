"""How much of a message's budget the next frame may use."""

import math
from typing import NamedTuple

from controller.detection.theory import evidence_allowed

# One frame may take this share of what is left, so that a frame that is lost can be sent again.
_MOST_AT_ONCE = 0.6
# Frames to keep in hand: one, and a share of those that the message still needs.
_SPARE_SHARE = 0.1
_MEMORY = 0.7


class Allowance(NamedTuple):
    """The most k that one frame may bring a protected listener."""

    leak: float  # by the data beam itself, at the worst channel in his error set
    shift: float  # by the amplifiers' compression
    both: float


class Budget:
    """Bits grow more slowly than k, and evidence as k². So it is best spread evenly."""

    def __init__(self, epsilon: float, frame_elements: int) -> None:
        self.total, self._elements = evidence_allowed(epsilon), frame_elements
        self.spent = 0.0
        self._charged = self._allowed = self._last_charge = 0.0
        self._least = 0.0  # under this k, Bob could decode nothing

    @property
    def most(self) -> float:
        """The k at which a frame's worst case takes all that it may."""
        return math.sqrt(_MOST_AT_ONCE * max(self.total - self.spent, 0) / self._elements)

    def allowance_for(self, frames_left: float) -> Allowance:
        """Frames mostly leak far less than their worst case, and what they did not use is spent."""
        frames = 1 + (1 + _SPARE_SHARE) * max(frames_left, 1)
        used = min(max(self._charged / self._allowed, 0.01), 1) if self._allowed else 1
        even = math.sqrt(max(self.total - self.spent, 0) / frames / self._elements)
        leak, shift = (max(k, self._least) for k in (even / used**0.5, even))
        return Allowance(min(leak, self.most), shift, self.most)

    def was_too_little(self, excess: float) -> None:
        self._least = 1.3 * excess

    def spent_now(self, spent: float) -> None:
        """After every cycle, since a probe changes what the earlier frames are known to cost."""
        self._last_charge, self.spent = max(spent - self.spent, 0), spent

    def note_frame(self, excess: float) -> None:
        self._charged = _MEMORY * self._charged + self._last_charge
        self._allowed = _MEMORY * self._allowed + self._elements * excess**2
        self._least *= 0.97
