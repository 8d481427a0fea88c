"""One warden over many cycles, by his trials and by the meter."""

from typing import Any

from controller.detection import intervals, theory
from controller.measurement.figures import Trials
from controller.records.cycle import WardenFigures
from controller.records.statistics import verdict
from controller.records.statistics.averages import Mean
from controller.records.statistics.frame_scatter import FrameScatter


class WardenStatistics:
    def __init__(self, epsilon: float, coverage: float, embedded: bool = False) -> None:
        self._embedded = embedded
        self._limit, self._risk = 1 - epsilon, 1 - coverage
        self._h0 = self._h1 = self._false_alarms = self._misses = 0
        self._best_false_alarms = self._best_misses = 0
        self._predicted, self._metered = Mean(), Mean()
        self._least: float | None = None
        self._distance = 0.0
        self._judged = self._exposed = self._in_doubt = self._unmetered = 0
        self._has_meter = True
        self._scatter, self._best_scatter = FrameScatter(), FrameScatter()

    def add_trials(self, trials: Trials) -> None:
        self._h0 += trials.trials_h0
        self._h1 += trials.trials_h1
        self._false_alarms += trials.false_alarms
        self._misses += trials.misses
        alarms = (
            trials.false_alarms if trials.best_false_alarms is None else trials.best_false_alarms
        )
        misses = trials.misses if trials.best_misses is None else trials.best_misses
        self._best_false_alarms += alarms
        self._best_misses += misses
        if self._embedded:
            h0, h1 = trials.trials_h0, trials.trials_h1
            self._scatter.add(h0, h1, trials.false_alarms + h1 - trials.misses)
            self._best_scatter.add(h0, h1, alarms + h1 - misses)
        self._predicted.add(trials.xi_predicted)
        carrying_data = trials.trials_h1 * trials.samples
        self._distance += theory.bhattacharyya_distance(trials.excess_predicted, carrying_data)

    def add_frame(self, frame: verdict.FrameVerdict, metered: bool) -> None:
        """`metered` is false in a run that was stored without the meter."""
        self._judged += 1
        self._in_doubt += frame.in_doubt
        self._exposed += frame.exposed
        self._has_meter &= metered
        if frame.xi is None:
            self._unmetered += 1
        elif metered:
            self._metered.add(frame.xi)
            self._least = frame.xi if self._least is None else min(self._least, frame.xi)

    def figures(self) -> WardenFigures:
        counts = self._judged, self._exposed, self._in_doubt, self._unmetered
        figures = WardenFigures(
            trials_h0=self._h0,
            trials_h1=self._h1,
            xi_meter=self._metered.value,
            xi_meter_least=self._least,
            cycles_exposed=self._exposed if self._has_meter else None,
            cycles_in_doubt=self._in_doubt,
            cycles_unmetered=self._unmetered,
            verdict_meter=verdict.of_meter(*counts, self._risk),
            **self._of_trials(),
        )
        figures.verdict = verdict.worst([figures.verdict_trials, figures.verdict_meter])
        if self._embedded:
            figures.verdict = verdict.of_embedded(figures.verdict_trials)
        return figures

    def _of_trials(self) -> dict[str, Any]:
        if not (self._h0 and self._h1):
            return {}
        h0, h1 = self._h0, self._h1
        p_fa, p_md = self._false_alarms / h0, self._misses / h1
        alarms, misses = (self._best_false_alarms, h0), (self._best_misses, h1)
        xi = alarms[0] / h0 + misses[0] / h1
        limits = [
            intervals.wilson(self._false_alarms, h0),
            intervals.wilson(self._misses, h1),
            intervals.sum_interval(alarms, misses),
        ]
        if self._embedded:
            limits = [
                _widened(limits[0], p_fa, self._scatter.half_width(1 / h0, 0), 1),
                _widened(limits[1], p_md, self._scatter.half_width(0, 1 / h1), 1),
                _widened(limits[2], xi, self._best_scatter.half_width(1 / h0, -1 / h1), 2),
            ]
        (p_fa_low, p_fa_high), (p_md_low, p_md_high), (xi_low, xi_high) = limits
        return {
            "p_fa": p_fa,
            "p_fa_low": p_fa_low,
            "p_fa_high": p_fa_high,
            "p_md": p_md,
            "p_md_low": p_md_low,
            "p_md_high": p_md_high,
            "xi": xi,
            "xi_low": xi_low,
            "xi_high": xi_high,
            "xi_predicted": self._predicted.value,
            "xi_pooled_predicted": theory.pooled_detection_error(self._distance),
            "verdict_trials": verdict.of_interval(xi_low, xi_high, self._limit),
        }


def _widened(
    limits: tuple[float, float], value: float, half_width: float, most: float
) -> tuple[float, float]:
    return max(0.0, min(limits[0], value - half_width)), min(
        most, max(limits[1], value + half_width)
    )
