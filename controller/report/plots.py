"""The report's plots."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from controller.detection.wardens import WARDENS
from controller.files.pairs import from_pairs
from controller.plotting import COLOURS, panels
from controller.records.curves import EnergyPool, beam_patterns
from controller.records.cycle import Cycle
from controller.report.history import History

BLUE, ORANGE, GREEN = COLOURS[:3]


def plots(
    history: History, summary: dict[str, Any], spacing: float
) -> Iterator[tuple[str, Figure]]:
    """Each figure with its caption."""
    if not summary["cycles_transmitting"]:
        return
    yield "Over the run. Grey marks cycles with the data beam off.", _over_time(history, summary)
    for name, pool in history.pools.items():
        if figure := _warden(name, pool):
            yield f"The {name} Willie's trials in the last 200 cycles that carried data.", figure
    if history.latest:
        yield (
            f"The link and the radar in cycle {history.latest.cycle}.",
            _link(history.latest, spacing),
        )


def _over_time(history: History, summary: dict[str, Any]) -> Figure:
    figure, (xi, rate, mi) = panels(3, columns=1)
    figure.set_size_inches(11.2, 7.5)
    x, warden = history.cycles, summary["promise"]["warden"]
    xi.fill_between(
        x,
        history["xi.xi_low"],
        history["xi.xi_high"],
        color=BLUE,
        alpha=0.2,
        lw=0,
        label="95% interval",
    )
    starts = [segment["first_cycle"] for segment in summary["segments"]]
    limits = [1 - segment["promise"]["epsilon"] for segment in summary["segments"]]
    xi.stairs(limits, [*starts, summary["cycles"]], baseline=None, color="k", label="1 − ε")
    xi.set_ylim(max(-0.03, np.nanmin([*limits, *history["xi.xi"][5:]]) - 0.1), 1.1)
    for panel, label, measured, truth in (
        (xi, f"ξ so far, {warden} Willie", "xi.xi", f"truth.{WARDENS[warden].summary_key}_xi"),
        (rate, "Bob's rate (bits)", "bob.rate_bits", "truth.bob_rate_bits"),
        (mi, "Radar MI (bits)", "radar.mi_bits", ""),
    ):
        panel.plot(x, history[measured], color=BLUE, label="measured")
        panel.plot(x, history[f"{measured}_predicted"], "--", color=ORANGE, label="predicted")
        if np.isfinite(history[truth]).any():
            panel.plot(x, history[truth], ".", ms=2, color=GREEN, label="truth, each cycle")
        off = history["on"] < 1
        panel.fill_between(
            x, 0, 1, where=off, step="mid", color="0.9", transform=panel.get_xaxis_transform()
        )
        panel.set(ylabel=label, xlim=(0, summary["cycles"]))
        panel.ticklabel_format(useOffset=False)
        panel.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    mi.set_xlabel("cycle")
    return figure


def _warden(name: str, pool: EnergyPool) -> Figure | None:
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
        xlabel="energy over λ0 (dB)",
        ylabel="share of trials",
        title=f"The {name} Willie's energies",
    )
    curve.plot([0, 1], [0, 1], color="0.6", lw=1, label="guessing")
    curve.plot(roc[0], roc[1], color=BLUE, label="measured")
    curve.plot(roc[0], roc[2], "--", color=ORANGE, label="predicted")
    curve.set(xlabel="false alarms", ylabel="detections", title="His ROC")
    for panel in (energies, curve):
        panel.legend(fontsize=9)
    return figure


def _link(cycle: Cycle, spacing: float) -> Figure:
    assert cycle.bob
    patterns = beam_patterns(cycle, spacing)
    figure, axes = panels(2 if patterns else 1)
    points = from_pairs(cycle.bob.constellation)
    axes[-1].plot(points.real, points.imag, ".", color=BLUE)
    axes[-1].set(
        aspect="equal",
        xlabel="I",
        ylabel="Q",
        title=f"Bob's symbols, SINR {cycle.bob.sinr_db:.1f} dB",
    )
    if patterns:
        axes[0].plot(patterns.angles_deg, patterns.radar_db, color=BLUE, label="radar beam")
        axes[0].plot(patterns.angles_deg, patterns.comm_db, color=ORANGE, label="data beam")
        axes[0].axvline(patterns.target_deg or 0, color="k", lw=1, label="target")
        where = "angle from the target (uncalibrated)" if patterns.target_deg is None else "angle"
        axes[0].set(xlabel=f"{where} (degrees)", ylabel="power (dB)", title="Beam patterns")
        axes[0].legend(fontsize=9)
    return figure
