"""The radar's map of angle and speed, while it looks for moving targets."""

from collections import defaultdict

import numpy as np

from controller.formatting import counted
from controller.presentation.curves import MAP_LOWEST_DB, map_edges
from gui.charts.chart import Chart, pg
from gui.state import State
from gui.theme import GREEN, ORANGE, PANEL, TEXT, pen
from gui.viewing import View

_TRAIL_CYCLES, _LEAST_TOP_DB = 40, 20


class MapChart(Chart):
    def __init__(self) -> None:
        key = (TEXT, "■ echo"), (ORANGE, "○ tracks"), (GREEN, "│ beam")
        super().__init__("Speed away (m/s)", "angle (degrees)", *key)
        self.image = pg.ImageItem(axisOrder="row-major")
        self.image.setLookupTable(pg.ColorMap([0, 1], [PANEL, TEXT]).getLookupTable(nPts=64))
        self.plot.addItem(self.image)
        self.trails, self.aim = self.curve(ORANGE), self.mark(GREEN)
        self.tracks = pg.ScatterPlotItem(size=13, pen=pen(ORANGE, 2), brush=None)
        self.plot.addItem(self.tracks)
        self.fix_range("x", -95, 95)
        self.plot.getAxis("bottom").setTickSpacing(30, 30)

    def draw(self, state: State, view: View) -> None:
        sensing = state.latest.sensing if state.latest else None
        self.image.setVisible(bool(sensing and sensing.map))
        self.aim.setVisible(bool(sensing and sensing.aim_deg is not None))
        trails = defaultdict(list)
        for cycle in state.recent(_TRAIL_CYCLES):
            for track in cycle.sensing.tracks if cycle.sensing else ():
                trails[track.number].append((track.angle_deg or 0.0, track.speed_mps))
        now = [trails[track.number] for track in sensing.tracks] if sensing else []
        points = [point for trail in now for point in (*trail, (np.nan, np.nan))]
        self.trails.setData(*np.reshape(points, (-1, 2)).T)
        self.tracks.setData(*np.reshape([trail[0] for trail in now], (-1, 2)).T)
        if not sensing:
            return
        self.aim.setValue(sensing.aim_deg or 0)
        found = counted(len(now), "track") if now else "searching"
        self.title.setText(f"Speed away (m/s): {found}")
        if sensing.map:
            levels_db = np.array(sensing.map.levels_db)
            left, right, low, high = map_edges(sensing.map)
            self.image.setImage(
                levels_db, levels=(MAP_LOWEST_DB, max(levels_db.max(), _LEAST_TOP_DB))
            )
            self.image.setRect(left, low, right - left, high - low)
            self.fix_range("y", low, high)
            known = levels_db.shape[1] > 1
            self.x_label.setText("angle (degrees)" if known else "no angles: calibrate")
