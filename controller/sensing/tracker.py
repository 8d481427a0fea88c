"""Follows detections from dwell to dwell, with one Kalman filter for each target.

The state is (range, speed, angle, angle's rate). The range and the angle each move at a steady
rate, but for a random acceleration.
"""

import math
from dataclasses import dataclass

import numpy as np

from controller.sensing.figures import Detection, Track

# The density of the random acceleration, in m²/s³ and degree²/s³: a person, a few metres away.
_WANDER = np.array([1.0, 40.0])
_UNKNOWN = np.array([1e3, 1e2, 1e2, 20.0])  # the deviations before any detection
_GATE = 25.0  # the squared deviations within which a detection may be a track's
_SWERVE = 9.0  # the squared deviations by which an angle shows that its rate has changed
_CONFIRMING = 2  # detections
_PATIENCE_S, _PATIENCE_DWELLS = 2.0, 4  # a track ends after both have passed without one
_LIMB_DEG, _LIMB_MPS = 5.0, 3.0  # a weaker echo this near to a stronger one starts no track
_TURNING_MPS = 3.0  # by which a speed may jump, where nothing else claims the detection


@dataclass(eq=False)
class Target:
    number: int
    state: np.ndarray
    covariance: np.ndarray
    last: Detection
    strength: float  # its SNR for each unit of the energy that is sent towards it
    seen_at_s: float
    hits: int = 0
    misses: int = 0

    def advance(self, span_s: float) -> None:
        moving = np.kron(np.eye(2), [[1, span_s], [0, 1]])
        spread = [[span_s**3 / 3, span_s**2 / 2], [span_s**2 / 2, span_s]]
        self.state = moving @ self.state
        self.covariance = moving @ self.covariance @ moving.T + np.kron(np.diag(_WANDER), spread)

    def distance_to(self, found: Detection, jump_mps: float = 0.0) -> float:
        """Squared, in deviations. The range is too rough indoors to count for much."""
        rows, miss, variances = self._miss(found)
        doubt = self.covariance[np.ix_(rows, rows)] + np.diag(variances * np.where(rows, 1, 4))
        return float(miss @ np.linalg.solve(doubt + np.diag((rows == 1) * jump_mps**2), miss))

    def update(self, found: Detection, strength: float, time_s: float) -> None:
        if self.hits and self.distance_to(found) > _GATE:  # it has turned, so its rates are void
            self.covariance = self.covariance + np.diag(_UNKNOWN**2 * [0, 1, 0, 1])
        rows, miss, variances = self._miss(found)
        if rows[-1] == 2 and miss[-1] ** 2 > _SWERVE * (self.covariance[2, 2] + variances[-1]):
            turn = np.array([0, 0, 1, 1 / max(time_s - self.seen_at_s, 0.05)]) * miss[-1] / 2
            self.covariance = self.covariance + np.outer(turn, turn)
        seen = self.covariance[rows]
        gain = np.linalg.solve(seen[:, rows] + np.diag(variances), seen).T
        self.state, self.covariance = self.state + gain @ miss, self.covariance - gain @ seen
        self.strength *= (strength / self.strength) ** max(0.25, 1 / (self.hits + 1))
        self.last, self.seen_at_s, self.hits, self.misses = found, time_s, self.hits + 1, 0

    def angle_deg_after(self, span_s: float) -> float | None:
        ahead_deg = float(np.clip(self.state[2] + span_s * self.state[3], -90, 90))
        return None if self.last.angle_deg is None else ahead_deg

    def figures(self) -> Track:
        range_m, speed_mps, _, rate = self.state.tolist()
        errors = np.sqrt(self.covariance.diagonal().clip(0)).tolist()
        ranged, angled = self.last.range_m is not None, self.last.angle_deg is not None
        return Track(
            number=self.number,
            speed_mps=speed_mps,
            speed_error_mps=errors[1],
            angle_deg=self.angle_deg_after(0),
            angle_error_deg=errors[2] if angled else None,
            angle_rate_deg_per_s=rate if angled else None,
            range_m=range_m if ranged else None,
            range_error_m=errors[0] if ranged else None,
            snr_db=self.last.snr_db,
            misses=self.misses,
        )

    def _miss(self, found: Detection) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        values = np.array([found.range_m, found.speed_mps, found.angle_deg], float)
        errors = np.array(
            [found.range_error_m, found.speed_error_mps, found.angle_error_deg], float
        )
        rows = np.flatnonzero(np.isfinite(values))
        return rows, values[rows] - self.state[rows], errors[rows] ** 2 + 1e-8


class Tracker:
    def __init__(self) -> None:
        self._targets: list[Target] = []
        self._time_s, self._numbers = 0.0, 0

    @property
    def confirmed(self) -> list[Target]:
        """The strongest first."""
        sure = (target for target in self._targets if target.hits >= _CONFIRMING)
        return sorted(sure, key=lambda target: -target.strength)

    def update(self, found: list[Detection], strengths: list[float], time_s: float) -> None:
        """`found` has the strongest first."""
        from scipy.optimize import linear_sum_assignment

        for target in self._targets:
            target.advance(time_s - self._time_s)
            target.misses += 1
        self._time_s = time_s
        free = [n for n, one in enumerate(found) if not any(_is_limb(one, x) for x in found[:n])]
        # Limbs come last, so that they feed only a track that has no body of its own.
        limbs = [n for n in range(len(found)) if n not in free]
        for places, jump_mps in ((free, 0.0), (free, _TURNING_MPS), (limbs, 0.0)):
            waiting = [t for t in self._targets if t.misses and (t.hits > 1 or not jump_mps)]
            costs = [[t.distance_to(found[n], jump_mps) for n in places] for t in waiting]
            table = np.reshape(costs, (len(waiting), len(places))).clip(max=_GATE)
            pairs = [(t, places[n]) for t, n in zip(*linear_sum_assignment(table), strict=True)]
            for row, number in pairs:
                if table[row].min() < _GATE > waiting[row].distance_to(found[number], jump_mps):
                    waiting[row].update(found[number], strengths[number], time_s)
                    places.remove(number)
        self._targets = [target for target in self._targets if self._lives(target)]
        for number in free:
            self._numbers += 1
            first = found[number], strengths[number], time_s
            self._targets.append(Target(self._numbers, np.zeros(4), np.diag(_UNKNOWN**2), *first))
            self._targets[-1].update(*first)

    def _lives(self, target: Target) -> bool:
        if target.hits < _CONFIRMING:
            return target.misses < _CONFIRMING
        return target.misses < _PATIENCE_DWELLS or self._time_s - target.seen_at_s < _PATIENCE_S


def _is_limb(weaker: Detection, body: Detection) -> bool:
    if weaker.snr_db > body.snr_db - 5 or abs(weaker.speed_mps - body.speed_mps) > _LIMB_MPS:
        return False
    if weaker.angle_deg is None or body.angle_deg is None:
        return True
    doubt_deg = math.hypot(weaker.angle_error_deg or 0, body.angle_error_deg or 0)
    return abs(weaker.angle_deg - body.angle_deg) < _LIMB_DEG + 3 * doubt_deg
