"""How much of a message's budget the next frame may use."""

import math

from controller.detection.theory import evidence_allowed

# One frame may take this share of what is left, so that a frame that is lost can be sent again.
_MOST_AT_ONCE = 0.6
# Frames to keep in hand: one, and a share of those that the message still needs.
_SPARE_SHARE = 0.1
_MEMORY = 0.7


class Budget:
    """Bits grow more slowly than k, and evidence as k². So it is best spread evenly."""

    def __init__(self, epsilon: float, frame_elements: int, bytes_a_frame: float) -> None:
        self.total, self._elements = evidence_allowed(epsilon), frame_elements
        self.spent = 0.0
        self.bytes_a_frame = bytes_a_frame  # that arrive, lately
        self._charged = self._allowed = 0.0
        self._least = 0.0  # under this k, Bob could decode nothing

    @property
    def most(self) -> float:
        """The k at which a frame's worst case takes all that it may."""
        return math.sqrt(_MOST_AT_ONCE * max(self.total - self.spent, 0) / self._elements)

    def excess_for(self, bytes_left: int) -> float:
        """Frames mostly leak far less than their worst case, and what they did not use is spent."""
        frames = 1 + (1 + _SPARE_SHARE) * max(bytes_left / self.bytes_a_frame, 1)
        used = min(max(self._charged / self._allowed, 0.01), 1) if self._allowed else 1
        even = math.sqrt(max(self.total - self.spent, 0) / frames / used / self._elements)
        return min(max(even, self._least), self.most)

    def was_too_little(self, excess: float) -> None:
        self._least = 1.3 * excess

    def note_frame(self, excess: float, spent: float, bytes_arrived: int) -> None:
        self._charged = _MEMORY * self._charged + max(spent - self.spent, 0)
        self._allowed = _MEMORY * self._allowed + self._elements * excess**2
        self.bytes_a_frame = max(_MEMORY * self.bytes_a_frame + (1 - _MEMORY) * bytes_arrived, 1)
        self.spent, self._least = spent, 0.97 * self._least
