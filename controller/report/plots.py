"""The report's plots."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from controller.errors import InputError
from controller.files.pairs import from_pairs
from controller.plotting import COLOURS, literal, panels
from controller.presentation.curves import EnergyPool, Patterns, beam_patterns
from controller.records.cycle import Cycle
from controller.records.names import listening_as
from controller.records.storage.reader import RunReader
from controller.report.history import History
from controller.report.over_time import over_time
from controller.report.sensing import Trails, sensing_figure

BLUE, ORANGE = COLOURS[:2]


def run_figure(reader: RunReader, sensing: bool | None = None, brief: bool = False) -> Figure:
    """The run over time, or what its radar found. By default, the second if it had a dwell."""
    summary = reader.summary()
    if sensing or (sensing is None and "sensing" in summary):
        if figure := sensing_figure(Trails(reader.cycles(), summary["cycles"])):
            return figure
        if sensing:
            raise InputError("this run has no usable dwell; set radar.dwell_frames")
    return over_time(History(reader.cycles(), summary), summary, brief)


def patterns_figure(patterns: Patterns) -> Figure:
    figure, (panel,) = panels(1)
    _draw_patterns(panel, patterns)
    return figure


def plots(
    history: History, summary: dict[str, Any], spacing: float
) -> Iterator[tuple[str, Figure]]:
    """Each figure with its caption. The warden of the verdict comes before the others."""
    if not summary["cycles_transmitting"]:
        return
    yield "Over the run. Grey marks cycles with no data.", over_time(history, summary)
    judge = summary["promise"]["warden"]
    shown = [(name, judge) for name in ("willie", *summary["listeners"])]
    shown += [("willie", warden) for warden in summary["wardens"] if warden != judge]
    since = f", from cycle {summary['first_cycle']} on" * (len(summary["segments"]) > 1)
    for name, warden in shown:
        who = listening_as(warden, name)
        counts = warden == judge and summary["listeners"].get(name, {"protect": True})["protect"]
        if figure := _warden(literal(who), history.pools[name, warden]):
            caption = f"The {who}'s trials in the last 200 cycles that carried data{since}."
            yield caption + " They are no part of the verdict." * (not counts), figure
    if not (latest := history.latest):
        return
    if not latest.message:
        yield f"The link and the radar in cycle {latest.cycle}.", _link(latest, spacing)
    elif patterns := beam_patterns(latest, spacing):  # coded symbols would show only a cloud
        yield f"The beams in cycle {latest.cycle}.", patterns_figure(patterns)


def _warden(who: str, pool: EnergyPool) -> Figure | None:
    shares, roc = pool.histograms(), pool.roc()
    if shares is None or roc is None:
        return None
    figure, (energies, curve) = panels(2)
    middles = (shares.edges_db[1:] + shares.edges_db[:-1]) / 2
    for counted, predicted, colour, label in zip(
        shares.counted,
        shares.predicted,
        (BLUE, ORANGE),
        ("H0: radar only", "H1: with data"),
        strict=True,
    ):
        energies.stairs(counted, shares.edges_db, fill=True, color=colour, alpha=0.35, label=label)
        energies.plot(middles, predicted, "--", color=colour)
    energies.plot([], [], "--", color="0.4", label="predicted")
    energies.axvline(shares.threshold_db, color="k", lw=1, label="last threshold")
    energies.set(
        xlabel="energy over λ0 (dB)", ylabel="share of trials", title=f"The {who}'s energies"
    )
    curve.plot([0, 1], [0, 1], color="0.6", lw=1, label="guessing")
    curve.plot(roc[0], roc[1], color=BLUE, label="measured")
    curve.plot(roc[0], roc[2], "--", color=ORANGE, label="predicted")
    curve.set(xlabel="false alarms", ylabel="detections", title="ROC")
    for panel in (energies, curve):
        panel.legend(fontsize=9)
    return figure


def _link(cycle: Cycle, spacing: float) -> Figure:
    assert cycle.bob
    patterns = beam_patterns(cycle, spacing)
    figure, axes = panels(2 if patterns else 1)
    points = from_pairs(cycle.bob.constellation) if cycle.bob.constellation else np.zeros(0)
    axes[-1].plot(points.real, points.imag, ".", color=BLUE)
    axes[-1].set(
        aspect="equal",
        xlabel="I",
        ylabel="Q",
        title=f"Bob's symbols, SINR {cycle.bob.sinr_db:.1f} dB",
    )
    if patterns:
        _draw_patterns(axes[0], patterns)
        if (subbands := cycle.subbands) > 1:
            axes[0].set_title(f"Beam patterns, over {subbands} subbands")
    return figure


def _draw_patterns(panel: Any, patterns: Patterns) -> None:
    panel.plot(patterns.angles_deg, patterns.radar_db, color=BLUE, label="radar beam")
    panel.plot(patterns.angles_deg, patterns.comm_db, color=ORANGE, label="data beam")
    panel.axvline(patterns.target_deg or 0, color="k", lw=1, label="target")
    where = "angle from the target (uncalibrated)" if patterns.target_deg is None else "angle"
    panel.set(xlabel=f"{where} (degrees)", ylabel="power (dB)", title="Beam patterns")
    panel.legend(fontsize=9)
