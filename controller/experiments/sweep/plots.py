"""A sweep's plots: a curve for each combination of the axes that are not along x."""

from collections import defaultdict
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from controller.experiments.sweep.spec import Plot, Sweep
from controller.experiments.sweep.table import Table, mean_with_band
from controller.files.documents import replacing
from controller.plotting import COLOURS, literal, panels
from controller.settings.loading import flattened

MAX_CURVES = 14
_LINES = ("-", "--", ":", "-.")
_MARKERS = "os^vD<>"
_LABELS = {
    "rate_bits": "Bob's rate (bits)",
    "mi_bits": "radar MI (bits)",
    "xi": "Willie's error ξ",
    "kl01": "D(p0‖p1) (nats)",
    "kl10": "D(p1‖p0) (nats)",
    "covertness.epsilon": "ε",
    "covertness.fixed_v": "error bound v",
    "covertness.samples": "Willie's samples n",
    "sim.antennas": "antennas N",
    "design.min_rate_bits": "rate floor β (bits)",
    "design.min_mi_bits": "MI floor γ (bits)",
}
_KEYS = {
    "p_fa": "P_FA",
    "p_md": "P_MD",
    "xi": "ξ",
    "xi_predicted": "predicted ξ",
    "xi_true": "true ξ",
}


def save_plots(table: Table, path: Path) -> None:
    spec = table.sweep.spec
    plots = spec.plot or [Plot(y=[metric]) for metric in ("rate_bits", "mi_bits", "xi")]
    figure, axes = panels(len(plots), columns=2 if len(plots) in (2, 4) else 3)
    for plot, panel in zip(plots, axes, strict=True):
        _draw(panel, plot, table)
    source = "Predicted from the model" if spec.level == "design" else "Through the whole loop"
    bands = "; 95% bands" if any(plot.kind == "line" for plot in plots) else ""
    notes = f"{source}; {spec.draws:,} draws a point{bands}."
    if table.count("infeasible") or table.count("failed"):
        notes += (
            f"\nLeft out: {table.count('infeasible'):,} infeasible and {table.count('failed'):,} "
            "failed draws (the % by a point)."
        )
    figure.suptitle(literal(spec.title), wrap=True)
    figure.supxlabel(notes, fontsize=9, color="0.35")
    with replacing(path) as draft:
        figure.savefig(draft, format="png", metadata={"Software": None})


def _draw(panel: Any, plot: Plot, table: Table) -> None:
    sweep = table.sweep
    x = None if plot.kind == "cdf" else plot.x or _natural_x(sweep)
    curves = _curves(sweep, x, flattened(plot.where))
    for number, (name, points) in enumerate(islice(curves.items(), MAX_CURVES)):
        for kind, metric in enumerate(plot.y):
            look = number if len(curves) > 1 else kind
            label = ", ".join(filter(None, [name, _KEYS.get(metric, metric) * (len(plot.y) > 1)]))
            # The first is drawn heavier, so that it shows beneath a twin.
            style = {
                "color": COLOURS[look % len(COLOURS)],
                "linestyle": _LINES[(kind + look // len(COLOURS)) % len(_LINES)],
                "linewidth": 1.3 if look else 2.8,
                "label": literal(label),
            }
            marker = _MARKERS[look % len(_MARKERS)]
            values = table.values[metric][points]
            if x is None:
                if (known := values[np.isfinite(values)]).size:
                    panel.ecdf(known, **style)
                continue
            places = [sweep.points[point].labels[x] for point in points]
            _draw_means(
                panel, places, values - values[0] if plot.from_first else values, style, marker
            )

    y_label = plot.y_label or _LABELS.get(plot.y[0], plot.y[0])
    if plot.mark is not None:
        (panel.axhline if x else panel.axvline)(plot.mark, color="k", lw=1, label=f"{plot.mark:g}")
    if x is None:
        panel.set(xlabel=literal(plot.x_label or y_label), ylabel="share of draws below")
    else:
        panel.set(xlabel=literal(plot.x_label or _LABELS.get(x, x)), ylabel=literal(y_label))
        panel.ticklabel_format(axis="y", useOffset=False)
        panel.margins(y=0.12)
    if plot.log_x:
        panel.set_xscale("log")
    title = ", ".join(f"{axis} = {str(v).lower()}" for axis, v in flattened(plot.where).items())
    title += f" (the first {MAX_CURVES} of {len(curves)} curves)" * (len(curves) > MAX_CURVES)
    panel.set_title(literal(title), fontsize=10)
    if panel.get_legend_handles_labels()[0]:
        panel.legend(fontsize=8)


def _draw_means(
    panel: Any, places: list[Any], values: np.ndarray, style: dict[str, Any], marker: str
) -> None:
    mean, low, high = np.array([mean_with_band(draws) for draws in values]).T
    style = style | {
        "marker": marker,
        "markersize": 2.5 + 2 * style["linewidth"],
        "fillstyle": "none",
    }
    if _is_numeric(places):
        order = np.argsort(places)
        across = np.array(places, float)
        panel.plot(across[order], mean[order], **style)
        panel.fill_between(
            across[order], low[order], high[order], color=style["color"], alpha=0.13, lw=0
        )
    else:
        across = np.arange(len(places)) + 0.1 * (len(panel.containers) % 5)
        panel.errorbar(
            across, mean, np.nan_to_num(high - mean), **style | {"linestyle": ""}, capsize=2
        )
        panel.set_xticks(
            range(len(places)), [literal(place) for place in places], rotation=35, ha="right"
        )
    for place, height, missing in zip(across, mean, np.isnan(values).mean(axis=1), strict=True):
        if 0 < missing < 1:
            text = f"{missing:.0%}" if missing >= 0.005 else "<1%"
            rise = 7 if len(panel.lines) % 2 else -12
            panel.annotate(
                text,
                (place, height),
                (0, rise),
                textcoords="offset points",
                color=style["color"],
                fontsize=7,
                ha="center",
            )


def _curves(sweep: Sweep, x: str | None, where: dict[str, Any]) -> dict[str, list[int]]:
    curves = defaultdict(list)
    for index, point in enumerate(sweep.points):
        if all(point.labels[axis] == value for axis, value in where.items()):
            rest = {k: v for k, v in point.labels.items() if k != x and k not in where}
            curves[_describe(rest)].append(index)
    return curves


def _describe(labels: dict[str, Any]) -> str:
    return ", ".join(
        value if isinstance(value, str) else f"{axis.rpartition('.')[2]} = {str(value).lower()}"
        for axis, value in labels.items()
    )


def _natural_x(sweep: Sweep) -> str:
    return max(sweep.axes, key=lambda axis: (_is_numeric(sweep.axes[axis]), len(sweep.axes[axis])))


def _is_numeric(values: list[Any]) -> bool:
    return all(type(value) in (int, float) for value in values)
