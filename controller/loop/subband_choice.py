"""How many subbands the measured channels call for."""

from collections import deque

from controller.estimation.subbands import subbands_needed
from controller.receiver.reception import Reception

# A listener's channel may spread over a subband by this share of the power by which its
# prediction misses anyway. The error set's radius then grows by some 4%, which costs 0.1 bit.
_BESIDE_MISSES = 0.002
# And Bob's by this share of his noise, since the radar beam leaks to him by as much.
_BESIDE_NOISE = 0.02
# One noisy estimate must not change the choice, and a coarser one can wait.
_AGREEING, _PATIENCE = 3, 40


class SubbandChoice:
    def __init__(self) -> None:
        self._needs: deque[int] = deque(maxlen=_PATIENCE)
        self.subbands = 1

    def follow(
        self, bob: Reception | None, power: float, listeners: list[tuple[Reception, float | None]]
    ) -> int:
        """Each protected listener comes with his tracker's usual miss."""
        needs = [1]
        if bob and bob.terms > 1:
            needs += [subbands_needed(bob.gains[0], _BESIDE_NOISE * bob.noise / power / _gain(bob))]
        for heard, miss in listeners:
            if heard.terms > 1:
                miss = miss or heard.gains.shape[1] * heard.error_variance / _gain(heard)
                needs += [subbands_needed(gains, _BESIDE_MISSES * miss) for gains in heard.gains]
        self._needs.append(max(needs))
        lately = min(list(self._needs)[-_AGREEING:])
        enough = max(lately, sorted(self._needs)[len(self._needs) * 3 // 4])
        if lately > self.subbands:
            self.subbands = lately
        elif 2 * enough <= self.subbands:
            self.subbands = enough
        return self.subbands


def _gain(heard: Reception) -> float:
    """‖h‖² of one of his antennas."""
    return float((abs(heard.gains) ** 2).sum(axis=1).mean()) + 1e-300
