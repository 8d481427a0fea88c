"""The link, the radar, and the time that a cycle takes."""

from itertools import islice

import numpy as np

from controller.files.pairs import from_pairs
from controller.formatting import figure
from controller.records.curves import beam_patterns
from controller.records.cycle import BACKEND_STAGES, STAGES, TRANSMITTING, Cycle
from gui.chart import Chart, pg, series
from gui.state import State
from gui.theme import BLUE, GREEN, ORANGE, QUIET, TEXT, wash

_BEAMS = (BLUE, "■ radar beam"), (ORANGE, "■ data beam")


def _recent(state: State, count: int) -> list[Cycle]:
    """The newest first, and all under the settings now in force."""
    return [
        c for c in islice(reversed(state.cycles), count) if c.segment == state.cycles[-1].segment
    ]


class PatternChart(Chart):
    def __init__(self) -> None:
        super().__init__("Beam patterns (dB)", "angle (degrees)", *_BEAMS, (GREEN, "│ target"))
        self.radar, self.comm, self.target = (
            self.curve(BLUE, 2),
            self.curve(ORANGE, 2),
            self.mark(GREEN),
        )
        self.fix_range("x", -95, 95)
        self.fix_range("y", -42, 2)
        self.plot.getAxis("bottom").setTickSpacing(30, 30)

    def draw(self, state: State, warden: str) -> None:
        spacing = state.setting("radar.spacing_wavelengths", 0.5)
        patterns = beam_patterns(state.latest, spacing) if state.latest else None
        angles, radar, comm, target_deg = patterns or ([], [], [], None)
        self.radar.setData(angles, radar)
        self.comm.setData(angles, comm)
        self.target.setVisible(patterns is not None)
        self.target.setValue(target_deg or 0)
        where = (
            "from the target (uncalibrated)"
            if target_deg is None
            else f"(target at {target_deg:.0f}°)"
        )
        self.x_label.setText(f"degrees {where if patterns else ''}")


class PowerChart(Chart):
    _FLOOR_DB = -40.0
    _PLACES = np.array([-0.19, 0.19, 0.81, 1.19])

    def __init__(self) -> None:
        super().__init__("Each beam's power over the noise (dB)", "", *_BEAMS, (TEXT, "─ noise"))
        brushes = [wash(BLUE, 200), wash(ORANGE, 200)] * 2
        self.bars = pg.BarGraphItem(
            x=self._PLACES,
            y0=self._FLOOR_DB,
            height=np.zeros(4),
            width=0.34,
            brushes=brushes,
            pen=pg.mkPen(None),
        )
        self.plot.addItem(self.bars)
        self.curve(TEXT).setData([-1, 2], [0, 0])
        self.plot.getAxis("bottom").setTicks([[(0, "at Bob"), (1, "at Willie")]])
        self.fix_range("x", -0.55, 1.55)

    def draw(self, state: State, warden: str) -> None:
        beams = state.latest.beams if state.latest else {}
        levels = [beams.get(name) for name in ("bob", "willie")]
        levels_db = np.ravel([(at.radar_db, at.comm_db) if at else (-200, -200) for at in levels])
        self.bars.setOpts(height=np.clip(levels_db, self._FLOOR_DB, 150) - self._FLOOR_DB)
        self.fix_range(
            "y", self._FLOOR_DB, 10 * np.ceil(np.clip(levels_db.max(), 30, 150) / 10) + 4
        )
        bob, willie = (f"{db:+.0f} dB" if db > -200 else "none" for db in levels_db[1::2])
        self.x_label.setText(f"data: {bob} at Bob, {willie} at Willie")


class ConstellationChart(Chart):
    def __init__(self) -> None:
        super().__init__("Bob's constellation", "", (BLUE, "● equalised symbols"))
        self.points = pg.ScatterPlotItem(size=3, pen=None, brush=wash(BLUE, 220))
        self.plot.addItem(self.points)
        self.plot.setAspectLocked(True)
        self.plot.setRange(xRange=(-1.5, 1.5), yRange=(-1.5, 1.5), padding=0)

    def draw(self, state: State, warden: str) -> None:
        latest = state.latest
        if not (latest and latest.bob):
            self.points.setData([], [])
            self.x_label.setText("no data")
            return
        alike = [c.bob for c in _recent(state, 6) if c.bob and c.qam_orders == latest.qam_orders]
        points = from_pairs(
            [point for bob in alike for point in bob.constellation[:96]] or [[0, 0]]
        )
        self.points.setData(points.real, points.imag)
        orders = "/".join(map(str, sorted(set(latest.qam_orders or []))))
        errors = (
            f", BER {latest.bob.bit_errors / latest.bob.bits:.0e}"
            if latest.bob.bit_errors < latest.bob.bits
            else ""
        )
        kind = f"{orders}-QAM" if orders else "Gaussian"
        self.x_label.setText(
            f"{kind}, SINR {latest.bob.sinr_db:.1f} dB{errors.replace('0e+00', '0')}"
        )


class BitsChart(Chart):
    """`part` and `key` name a figure of the cycle, which has a `_predicted` twin."""

    def __init__(self, name: str, part: str, key: str) -> None:
        super().__init__(name, "cycle", (BLUE, "━ measured"), (ORANGE, "─ predicted"))
        self._name, self._part, self._key = name, part, key
        self.predicted, self.measured = self.curve(ORANGE), self.curve(BLUE, 2)

    def draw(self, state: State, warden: str) -> None:
        cycles = self.follow_cycles(state)
        parts = [getattr(c, self._part) if c.state == TRANSMITTING else None for c in state.cycles]
        measured, predicted = (
            series(getattr(part, key, None) for part in parts)
            for key in (self._key, f"{self._key}_predicted")
        )
        self.measured.setData(cycles, measured)
        self.predicted.setData(cycles, predicted)
        now = getattr(parts[-1], self._key, None) if parts else None
        self.title.setText(f"{self._name}: {figure(now, unit=' bits')}")
        both = np.r_[measured, predicted]
        known = both[np.isfinite(both)] if np.isfinite(both).any() else np.ones(1)
        self.show_range("y", max(0.0, known.min() - 0.4), known.max() + 0.4)


class TimingChart(Chart):
    def __init__(self) -> None:
        super().__init__(
            "Time of each stage",
            "ms, median of recent cycles",
            (GREEN, "■ controller"),
            (QUIET, "■ radios"),
        )
        rows = -np.arange(len(STAGES))
        brushes = [wash(QUIET if stage in BACKEND_STAGES else GREEN, 200) for stage in STAGES]
        self.bars = pg.BarGraphItem(
            x0=0, y=rows, height=0.7, width=0 * rows, brushes=brushes, pen=pg.mkPen(None)
        )
        self.plot.addItem(self.bars)
        axis = self.plot.getAxis("left")
        axis.setTicks([list(zip(rows.tolist(), STAGES, strict=True))])
        axis.setStyle(textFillLimits=[(0, 10)])
        self.fix_range("y", 0.4 - len(STAGES), 0.6)

    def draw(self, state: State, warden: str) -> None:
        times = [
            [c.timing_ms.get(stage, 0) for stage in STAGES] for c in _recent(state, 25) if c.radios
        ]
        medians = np.clip(np.median(times or [[0] * len(STAGES)], axis=0), 0, 1e9)
        self.bars.setOpts(width=medians)
        self.show_range("x", 0, max(1.0, float(medians.max())))
