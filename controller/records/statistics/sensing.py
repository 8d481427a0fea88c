"""What the radar for moving targets found over a segment, and how that fits any truth."""

from collections import Counter, defaultdict
from typing import Any

from controller.records.cycle import Cycle
from controller.records.statistics.averages import Mean
from controller.sensing.figures import Detection, Sensing

# A detection is a true target's if it lies this near, or within four of its own deviations.
_NEAR_MPS, _NEAR_DEG = 0.3, 5.0
_ERRORS = ("angle_deg", "speed_mps", "range_m")


class SensingStatistics:
    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._means: defaultdict[str, Mean] = defaultdict(Mean)
        self._targets: defaultdict[str, defaultdict[str, Mean]] = defaultdict(
            lambda: defaultdict(Mean)
        )
        self._last: Sensing | None = None

    def add(self, cycle: Cycle) -> None:
        if not (sensing := cycle.sensing):
            return
        before = {track.number for track in self._last.tracks} if self._last else set()
        self._last = sensing
        self._counts.update(
            dwells=1,
            dwells_unusable=sensing.threshold_db is None,
            dwells_with_detections=bool(sensing.detections),
            dwells_with_angles=sensing.aim_deg is not None,
            tracks=sum(track.number not in before for track in sensing.tracks),
        )
        if cycle.design:
            self._means["detection"].add(cycle.design.detection)
            self._means["angle_error_deg"].add(cycle.design.angle_error_deg)
        # The first frames' beams are no design's, and a floor says nothing of them.
        if cycle.truth and cycle.radar_designed and cycle.probe is None:
            for name, true in cycle.truth.get("targets", {}).items():
                self._compare(self._targets[name], sensing, true)

    def to_dict(self) -> dict[str, Any] | None:
        if not self._last:
            return None
        predicted = ("detection", "angle_error_deg")
        return (
            dict(self._counts)
            | {f"{key}_predicted": self._means[key].value for key in predicted}
            | {"last_tracks": [track.model_dump() for track in self._last.tracks]}
            | {"targets": {name: _figures_of(means) for name, means in self._targets.items()}}
        )

    def _compare(self, means: dict[str, Mean], sensing: Sensing, true: dict[str, float]) -> None:
        found = next((one for one in sensing.detections if _is_near(one, true)), None)
        means["detected"].add(float(found is not None))
        for key in _ERRORS:
            if found and (value := getattr(found, key)) is not None:
                means[key].add((value - true[key]) ** 2)
        if sensing.aim_deg is not None and not sensing.searching:
            means["aim_deg"].add((sensing.aim_deg - true["angle_deg"]) ** 2)


def _is_near(found: Detection, true: dict[str, float]) -> bool:
    if abs(found.speed_mps - true["speed_mps"]) > max(_NEAR_MPS, 4 * found.speed_error_mps):
        return False
    reach_deg = max(_NEAR_DEG, 4 * (found.angle_error_deg or 0))
    return found.angle_deg is None or abs(found.angle_deg - true["angle_deg"]) <= reach_deg


def _figures_of(means: dict[str, Mean]) -> dict[str, float | None]:
    """Each error is an rms."""
    squares = {key: means[key].value for key in (*_ERRORS, "aim_deg")}
    errors = {key.replace("_", "_error_"): value and value**0.5 for key, value in squares.items()}
    return {"detected": means["detected"].value} | errors
