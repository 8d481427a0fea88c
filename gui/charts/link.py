"""The link, the radar, and the time that a cycle takes."""

import numpy as np

from controller.files.pairs import from_pairs
from controller.formatting import figure
from controller.presentation.curves import beam_patterns
from controller.presentation.wording import with_interval
from controller.records.cycle import BACKEND_STAGES, STAGES, TRANSMITTING, Cycle
from controller.records.names import spoken
from gui.charts.chart import Chart, TimeChart, pg
from gui.charts.columns import Columns
from gui.state import State
from gui.theme import BLUE, GREEN, ORANGE, PINK, QUIET, TEXT, set_text, wash
from gui.viewing import View

_BEAMS = (BLUE, "■ radar beam"), (ORANGE, "■ data beam")


def _may_be_leakage(state: State) -> bool:
    """By most of the recent echoes."""
    doubts = [cycle.radar.may_be_leakage for cycle in state.recent(25) if cycle.radar]
    return 2 * sum(doubts) > len(doubts)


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

    def draw(self, state: State, view: View) -> None:
        spacing = state.setting("radar.spacing_wavelengths", 0.5)
        patterns = beam_patterns(state.latest, spacing) if state.latest else None
        angles, radar, comm, target_deg = patterns or ([], [], [], None)
        self.radar.setData(angles, radar)
        self.comm.setData(angles, comm)
        self.target.setVisible(patterns is not None)
        self.target.setValue(target_deg or 0)
        latest = state.latest
        subbands = latest.subbands if latest else 1
        auto = " (auto)" * (state.setting("design.subbands", "") == "auto")
        bands = f", {subbands} subband{'s' * (subbands > 1)}{auto}" * bool(auto or subbands > 1)
        self.title.setText(f"Beam patterns (dB){bands}")
        if not (patterns and latest and latest.radar):
            where = "degrees"
        elif target_deg is None:
            where = "degrees from the target (uncalibrated)"
        else:
            where = f"target at {with_interval(vars(latest.radar), 'angle_deg', 1, '°')}"
        leaky = _may_be_leakage(state)
        set_text(self.x_label, "degrees; the target may be leakage" if leaky else where, leaky)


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
        self._listener = ""
        self.fix_range("x", -0.55, 1.55)

    def draw(self, state: State, view: View) -> None:
        if self._listener != (listener := spoken(view.listener)):
            self._listener = listener
            self.plot.getAxis("bottom").setTicks([[(0, "at Bob"), (1, f"at {listener}")]])
        beams = state.latest.beams if state.latest else {}
        levels = [beams.get(name) for name in ("bob", view.listener)]
        levels_db = np.ravel([(at.radar_db, at.comm_db) if at else (-200, -200) for at in levels])
        self.bars.setOpts(height=np.clip(levels_db, self._FLOOR_DB, 150) - self._FLOOR_DB)
        self.fix_range(
            "y", self._FLOOR_DB, 10 * np.ceil(np.clip(levels_db.max(), 30, 150) / 10) + 4
        )
        bob, other = (f"{db:+.0f} dB" if db > -200 else "none" for db in levels_db[1::2])
        where = "in the radar beam" if state.embeds else f"{bob} at Bob, {other} at {listener}"
        self.x_label.setText(f"data: {where}")


class ConstellationChart(Chart):
    def __init__(self) -> None:
        super().__init__("Bob's constellation", "", (BLUE, "● equalised symbols"))
        self.points = pg.ScatterPlotItem(size=3, pen=None, brush=wash(BLUE, 220))
        self.plot.addItem(self.points)
        self.plot.setAspectLocked(True)
        self.plot.setRange(xRange=(-1.5, 1.5), yRange=(-1.5, 1.5), padding=0)

    def draw(self, state: State, view: View) -> None:
        latest = state.latest
        if not (latest and latest.bob):
            self.points.setData([], [])
            self.x_label.setText("no data")
            return
        alike = [c.bob for c in state.recent(6) if c.bob and c.qam_orders == latest.qam_orders]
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
        kind = f"{orders}{' points' if state.embeds else '-QAM'}" if orders else "Gaussian"
        self.x_label.setText(
            f"{kind}, SINR {latest.bob.sinr_db:.1f} dB{errors.replace('0e+00', '0')}"
        )


class BitsChart(TimeChart):
    """`part` and `key` name a figure of the cycle, with `_predicted` and `_interfered` twins."""

    def __init__(self, name: str, part: str, key: str) -> None:
        super().__init__(name)
        self._name, self._part, self._key = name, part, key
        self.interfered, self.predicted = self.curve(PINK), self.curve(ORANGE)
        self.measured, self._columns = self.curve(BLUE, 2), Columns(3)

    def draw(self, state: State, view: View) -> None:
        cycles = self.follow_cycles(state)
        measured, predicted, interfered = self._columns.of(state, self._read)
        if was_hit := bool(np.isfinite(interfered).any()):
            interfered = np.where(np.isfinite(interfered), interfered, measured)
        self.measured.setData(cycles, measured)
        self.predicted.setData(cycles, predicted)
        self.interfered.setData(*((cycles, interfered) if was_hit else ([], [])))
        key = (BLUE, "━ measured"), (ORANGE, "─ predicted")
        self.set_key(*key, *[(PINK, "─ with interference")] * was_hit)
        now = measured[-1] if len(measured) and np.isfinite(measured[-1]) else None
        hit = f", {interfered[-1]:.2f} interfered" if was_hit and now is not None else ""
        self.title.setText(f"{self._name}: {figure(now, unit=' bits')}{hit}")
        leaky = self._part == "radar" and _may_be_leakage(state)
        set_text(self.x_label, "The echo may be leakage: calibrate" if leaky else "cycle", leaky)
        every = np.r_[measured, predicted, interfered]
        known = every[np.isfinite(every)] if np.isfinite(every).any() else np.ones(1)
        self.show_range("y", max(0.0, known.min() - 0.4), known.max() + 0.4)

    def _read(self, cycle: Cycle) -> list[float | None]:
        part = getattr(cycle, self._part) if cycle.state == TRANSMITTING else None
        return [getattr(part, self._key + twin, None) for twin in ("", "_predicted", "_interfered")]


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

    def draw(self, state: State, view: View) -> None:
        times = [[_stage_ms(c, stage) for stage in STAGES] for c in state.recent(25) if c.radios]
        medians = np.clip(np.median(times or [[0] * len(STAGES)], axis=0), 0, 1e9)
        self.bars.setOpts(width=medians)
        self.show_range("x", 0, max(1.0, float(medians.max())))


def _stage_ms(cycle: Cycle, stage: str) -> float:
    """The work on a dwell counts as measuring."""
    return cycle.timing_ms.get(stage, 0) + cycle.timing_ms.get("sense", 0) * (stage == "measure")
