"""A run over time: one figure, with a panel for each thing that the run has."""

from collections.abc import Callable, Iterator
from functools import partial
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from controller.plotting import COLOURS, literal, panels
from controller.records.names import listening_as, spoken
from controller.report.history import History

BLUE, ORANGE, GREEN, PINK = COLOURS[:4]
RED = "#b3261e"
_TALL_IN, _SHORT_IN = 2.3, 1.5
_SETTLING_POINTS = 5  # a ξ counted on the first few trials may be anything


def over_time(history: History, summary: dict[str, Any], brief: bool = False) -> Figure:
    rows = list(_rows(history, summary, brief))
    figure, axes = panels(len(rows), columns=1)
    heights = [height for height, _ in rows]
    figure.set_size_inches(11.2, sum(heights) + 0.4)
    axes[0].get_gridspec().set_height_ratios(heights)
    off, end = history["cycle.on"] < 1, max(summary["cycles"], 1) - 0.5
    edges = np.r_[history.cycles, summary["cycles"]] - 0.5
    changes = [segment["first_cycle"] - 0.5 for segment in summary["segments"][1:]]
    for panel, (_, draw) in zip(axes, rows, strict=True):
        draw(panel, history)
        across = {"transform": panel.get_xaxis_transform()}
        limits = panel.get_ylim()
        panel.stairs(off, edges, fill=True, color="0.9", zorder=0, **across)
        if changes:
            label = "settings changed" if panel is axes[0] else None
            panel.vlines(changes, 0, 1, color="0.3", linestyles=":", label=label, **across)
        panel.set(xlim=(-0.5, end), ylim=limits)
        panel.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        if panel.get_legend_handles_labels()[0]:
            panel.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9)
    axes[-1].set_xlabel("cycle")
    if not summary["cycles_transmitting"]:
        reasons = "; ".join(held["reason"] for held in summary["held"].values())
        title = fill(f"No data was sent: {reasons or 'the run has no cycles'}.", 130)
        figure.suptitle(literal(title), fontsize=10)
    return figure


def _rows(
    history: History, summary: dict[str, Any], brief: bool
) -> Iterator[tuple[float, Callable[[Any, History], None]]]:
    """Each panel's height in inches, and what draws it. A `brief` figure has only the results."""
    if history.has("message.xi"):
        yield _TALL_IN, partial(_message_xi, summary)
    if "message" in summary:
        yield _TALL_IN, partial(_progress, summary["message"]["bytes"])
        if history.has("message.seconds_left") and not brief:
            yield _SHORT_IN, partial(_plain, "message.seconds_left", "Time left (s)")
    if not (brief and history.has("message.xi")):
        for name in [name for name in summary["radios"] if name not in ("array", "bob")]:
            yield _TALL_IN, partial(_xi, summary, name)
    yield _TALL_IN, partial(_bits, "Bob's rate (bits)", "bob.rate_bits")
    yield _TALL_IN, partial(_bits, "Radar MI (bits)", "radar.mi_bits")
    if brief:
        return
    if history.has("radar.angle_deg"):
        yield _SHORT_IN, _angle
    if (history["cycle.subbands"] > 1).any():
        yield _SHORT_IN, partial(_plain, "cycle.subbands", "Subbands in use")
    if hit := [name for name in summary["radios"] if (history[f"hit.{name}"] > 0).any()]:
        yield _SHORT_IN, partial(_bursts, hit)


def _line(panel: Any, history: History, name: str, label: str, *style: str, **look: Any) -> None:
    if history.has(name):
        panel.plot(history.cycles, history[name], *style, label=label, **look)


def _measured(panel: Any, history: History, name: str, label: str) -> None:
    """With dots, or a cycle between two held ones would not show."""
    _line(panel, history, name, label, ".-", color=BLUE, ms=2.5, lw=1.2)
    if history.has(f"{name}_low"):
        limits = history[f"{name}_low"], history[f"{name}_high"]
        panel.fill_between(
            history.cycles, *limits, color=BLUE, alpha=0.2, lw=0, label="95% interval"
        )


def _promise(panel: Any, summary: dict[str, Any], shown: list[np.ndarray]) -> None:
    """1 − ε, on an axis that holds it and everything in `shown`."""
    starts = [segment["first_cycle"] for segment in summary["segments"]]
    limits = [1 - segment["promise"]["epsilon"] for segment in summary["segments"]]
    edges = np.r_[starts, summary["cycles"]] - 0.5
    panel.stairs(limits, edges, baseline=None, color="k", label="1 − ε")
    values = np.concatenate([limits, [1.0], *shown])
    low, high = np.nanmin(values), np.nanmax(values)
    panel.set_ylim(low - 0.1 * (high - low), high + 0.1 * (high - low))


def _xi(summary: dict[str, Any], name: str, panel: Any, history: History) -> None:
    _measured(panel, history, f"meter.{name}.xi", "meter")
    _line(panel, history, f"trials.{name}.xi", "trials so far", color="0.45", lw=1)
    for side, label in (("low", "their 95% limits"), ("high", "")):
        _line(panel, history, f"trials.{name}.xi_{side}", label, color="0.7", lw=0.6)
    _line(panel, history, f"pilots.{name}.xi", "predicted", "--", color=ORANGE, lw=1)
    _line(panel, history, f"true.{name}.xi", "truth", ".", color=GREEN, ms=2)
    _line(panel, history, f"exposed.{name}.xi", "exposed", "x", color=RED, ms=5)
    shown = [history[f"{kind}.{name}.xi"] for kind in ("meter", "pilots", "true")]
    trials = history[f"trials.{name}.xi"]
    settled = trials[np.isfinite(trials)][_SETTLING_POINTS:]
    _promise(panel, summary, [*shown, history[f"meter.{name}.xi_low"], settled])
    sending = [s for s in summary["segments"] if s["cycles_transmitting"]] or [summary]
    wardens = list(dict.fromkeys(segment["promise"]["warden"] for segment in sending))
    who = listening_as(" or ".join(wardens), name)
    who += ", a witness" if name != "willie" and not summary["listeners"][name]["protect"] else ""
    who += " (whichever the verdict was for)" * (len(wardens) > 1)
    each = "each cycle" if history.width == 1 else f"the lowest of each {history.width} cycles"
    panel.set_title(literal(f"The {who}: {each}"), loc="left", fontsize=10)
    panel.set_ylabel("Error ξ")


def _message_xi(summary: dict[str, Any], panel: Any, history: History) -> None:
    _measured(panel, history, "message.xi", "meter")
    _line(panel, history, "ledger.xi", "ledger", "--", color=ORANGE)
    shown = [history["message.xi_low"], history["ledger.xi"]]
    for (name, listener), colour in zip(summary["listeners"].items(), COLOURS[2:], strict=False):
        label = literal(name) + " (witness)" * (not listener["protect"])
        _line(panel, history, f"pooled.{name}.xi", label, color=colour, lw=1)
        shown.append(history[f"pooled.{name}.xi"])
    _promise(panel, summary, shown)
    panel.set_title("The whole message: one decision on every frame so far", loc="left", size=10)
    panel.set_ylabel("Error ξ")


def _progress(size_bytes: int, panel: Any, history: History) -> None:
    delivered = history["message.bytes_delivered"] / max(size_bytes, 1)
    panel.plot(history.cycles, delivered, color=BLUE, label=f"delivered, of\n{size_bytes:,} bytes")
    _line(panel, history, "message.budget_spent", "budget spent", color=ORANGE)
    panel.yaxis.set_major_formatter(PercentFormatter(1))
    panel.set(ylabel="Progress", ylim=(0, max(1.05, panel.get_ylim()[1])))


def _bits(label: str, name: str, panel: Any, history: History) -> None:
    _measured(panel, history, name, "measured")
    if not np.allclose(history[f"{name}_interfered"], history[name], equal_nan=True):
        _line(panel, history, f"{name}_interfered", "with the interference", color=PINK, lw=1)
    _line(panel, history, f"{name}_predicted", "predicted", "--", color=ORANGE, lw=1)
    _line(panel, history, f"truth.{name.replace('.', '_')}", "truth", ".", color=GREEN, ms=2)
    if name.startswith("radar") and (leaky := history["radar.may_be_leakage"] > 0).any():
        marked = history.cycles[leaky], history[name][leaky]
        panel.plot(*marked, "x", color=RED, ms=5, label="may be leakage")
    panel.set_ylabel(label)
    panel.ticklabel_format(axis="y", useOffset=False)


def _angle(panel: Any, history: History) -> None:
    _measured(panel, history, "radar.angle_deg", "measured")
    _line(panel, history, "truth.radar_angle_deg", "truth", ".", color=GREEN, ms=2)
    panel.set_ylabel("Target angle (°)")
    panel.ticklabel_format(axis="y", useOffset=False)


def _plain(name: str, label: str, panel: Any, history: History) -> None:
    panel.plot(history.cycles, history[name], ".-", color=BLUE, ms=2.5, drawstyle="steps-mid")
    panel.set_ylabel(label)
    panel.set_ylim(0, 1.1 * np.nanmax(history[name]) or 1)


def _bursts(radios: list[str], panel: Any, history: History) -> None:
    for name, colour in zip(radios, COLOURS, strict=False):
        _line(panel, history, f"hit.{name}", literal(spoken(name)), color=colour, lw=1)
    panel.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    panel.set_ylabel("Hit by bursts")
