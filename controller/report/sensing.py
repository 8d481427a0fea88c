"""The radar's map of angle and speed, and its tracks over the run."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from controller.plotting import COLOURS, panels
from controller.presentation.curves import MAP_LOWEST_DB, map_edges
from controller.records.cycle import Cycle
from controller.sensing.figures import Sensing

_POINTS, _NAMED_TRACKS = 400, 5
SPEED_LABEL = "speed away from the array (m/s)"


class Trails:
    """Each series as rows of (time, angle, speed), from at most 400 cycles."""

    def __init__(self, cycles: Iterable[Cycle], count: int) -> None:
        self.tracks: defaultdict[int, list[Any]] = defaultdict(list)
        self.true: defaultdict[str, list[Any]] = defaultdict(list)
        self.detections: list[Any] = []
        self.last: Sensing | None = None
        for cycle in cycles:
            if not (sensing := cycle.sensing):
                continue
            if sensing.map and (sensing.detections or not (self.last and self.last.detections)):
                self.last = sensing
            if cycle.cycle % -(-max(count, 1) // _POINTS):
                continue
            time_s = sensing.time_s
            self.detections += [
                (time_s, one.angle_deg, one.speed_mps) for one in sensing.detections
            ]
            for track in sensing.tracks:
                self.tracks[track.number].append((time_s, track.angle_deg, track.speed_mps))
            for name, true in (cycle.truth or {}).get("targets", {}).items():
                self.true[name].append((time_s, true["angle_deg"], true["speed_mps"]))


def sensing_figure(trails: Trails) -> Figure | None:
    if not (trails.last and trails.last.map):
        return None
    figure, (chart, angles, speeds) = panels(3, columns=3)
    figure.set_size_inches(13.5, 4.2)
    levels_db = np.array(trails.last.map.levels_db)
    top_db, edges = max(levels_db.max(), 20), map_edges(trails.last.map)
    image = chart.imshow(
        levels_db,
        "Greys",
        aspect="auto",
        origin="lower",
        extent=edges,
        vmin=MAP_LOWEST_DB,
        vmax=top_db,
    )
    figure.colorbar(image, cax=chart.inset_axes((1.03, 0, 0.04, 1)), label="over the noise (dB)")
    for rows in trails.true.values():
        times_s, *values = np.array(rows, float).T
        for panel, value in zip((angles, speeds), values, strict=True):
            panel.plot(times_s, value, color="0.75", lw=5, label="simulator's truth")
    longest = sorted(trails.tracks, key=lambda number: -len(trails.tracks[number]))
    for place, number in enumerate(longest):
        times_s, angle_deg, speed_mps = np.array(trails.tracks[number], float).T
        colour = COLOURS[place] if place < _NAMED_TRACKS else "0.4"
        label = f"track {number}" if place < _NAMED_TRACKS else "other tracks"
        chart.plot(angle_deg, speed_mps, color=colour)
        for panel, value in ((angles, angle_deg), (speeds, speed_mps)):
            panel.plot(times_s, value, color=colour, label=label)
    times_s, *values = np.array(trails.detections, float).reshape(-1, 3).T
    for panel, value in zip((angles, speeds), values, strict=True):
        panel.plot(times_s, value, "k.", ms=2.5, label="detections")
    known = levels_db.shape[1] > 1
    chart.set(
        title=f"The dwell at {trails.last.time_s:.1f} s, and the tracks",
        xlabel="angle (degrees)" if known else "no angles without a calibration",
        ylabel=SPEED_LABEL,
        xticks=range(-90, 91, 30) if known else [],
    )
    angles.set(title="Angle", xlabel="time (s)", ylabel="degrees")
    speeds.set(title="Speed", xlabel="time (s)", ylabel=SPEED_LABEL)
    handles, labels = speeds.get_legend_handles_labels()
    once = dict(zip(labels, handles, strict=True))
    figure.legend(once.values(), once, loc="outside lower center", ncols=len(once), fontsize=9)
    return figure
