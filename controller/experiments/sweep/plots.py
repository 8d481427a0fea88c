"""A sweep's plots: a curve for each combination of the axes that are not along x."""

from collections import defaultdict
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from controller.experiments.sweep.metrics import PROTECTED
from controller.experiments.sweep.spec import Plot, Sweep
from controller.experiments.sweep.table import Table, mean_with_band
from controller.files.documents import replacing
from controller.plotting import COLOURS, panels, with_mathematics
from controller.print_layout import for_print
from controller.records.names import spoken
from controller.settings.loading import flattened

MAX_CURVES = 14
_LINES = ("-", "--", ":", "-.")
_MARKERS = "os^vD<>"
_LABELS = {
    "rate_bits": "Bob's rate (bits)",
    "mi_bits": "radar MI (bits)",
    "xi": "Willie's error ξ",
    "covert_bits": "covert bits",
    "bits_per_element": "delivered bits an element",
    "hidden_bits_per_element": "delivered and not seen, bits an element",
    "detection": "share of dwells detected",
    "angle_error_deg": "angle's rms error (degrees)",
    "radar.min_detection": "floor on the chance of detection",
    "radar.max_angle_error_deg": "limit on the angle's error (degrees)",
    "exposed": "share exposed",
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
    "xi_meter": "metered ξ",
    "rate_bits": "rate",
    "rate_bits_predicted": "predicted rate",
    "detection": "measured",
    "angle_error_deg": "measured",
    "detection_predicted": "predicted",
    "angle_error_deg_predicted": "predicted",
}
# The least that an axis spans, as a share of its values and outright. Finer is solver noise.
_LEAST_SHARE, _LEAST_SPAN, _LEAST_SPAN_NATS = 2e-3, 1e-2, 1e-6


def save_plots(table: Table, path: Path, width_in: float | None = None) -> None:
    """In the format that the suffix names, and with no date, so that a rerun changes nothing."""
    figure, kind = sweep_figure(table), path.suffix[1:]
    unstamped = {"png": "Software", "pdf": "CreationDate", "svg": "Date"}
    with replacing(path) as draft:
        figure = for_print(figure, width_in) if width_in else figure
        figure.savefig(draft, format=kind, metadata={unstamped[kind]: None})


def sweep_figure(table: Table) -> Figure:
    spec = table.sweep.spec
    xi = [metric for metric in table.values if metric.rpartition(".")[2] == "xi"]
    # Willie's ξ alone would say nothing of a listener who sees more.
    xi = [metric for metric in xi if metric.startswith("listeners.")] or xi
    xi = xi if len(table.sweep.axes) == 1 or len(xi) == 1 else [f"{PROTECTED}.xi"]
    usual = (
        [["bits_per_element"]] if spec.level == "message" else [["rate_bits"], ["mi_bits"], xi[:8]]
    )
    plots = spec.plot or [Plot(y=y) for y in usual]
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
    # A wrap could fall inside the mathematics.
    figure.suptitle(with_mathematics(spec.title), wrap="$" not in spec.title)
    figure.supxlabel(notes, fontsize=9, color="0.35")
    return figure


def _draw(panel: Any, plot: Plot, table: Table) -> None:
    sweep = table.sweep
    x = None if plot.kind == "cdf" else plot.x or _natural_x(sweep)
    curves = _curves(sweep, x, flattened(plot.where))
    for number, (name, points) in enumerate(islice(curves.items(), MAX_CURVES)):
        for kind, metric in enumerate(plot.y):
            look = number if len(curves) > 1 else kind
            label = ", ".join(filter(None, [name, _key(metric, plot) * (len(plot.y) > 1)]))
            # The first is drawn heavier, so that it shows beneath a twin.
            style = {
                "color": COLOURS[look % len(COLOURS)],
                "linestyle": _LINES[(kind + look // len(COLOURS)) % len(_LINES)],
                "linewidth": 1.3 if look else 2.8,
                "label": with_mathematics(label),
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

    y_label = plot.y_label or _y_label(plot)
    if plot.mark is not None:
        (panel.axhline if x else panel.axvline)(plot.mark, color="k", lw=1, label=f"{plot.mark:g}")
    if x is None:
        panel.set(xlabel=with_mathematics(plot.x_label or y_label), ylabel="share of draws below")
    else:
        panel.set(
            xlabel=with_mathematics(plot.x_label or _LABELS.get(x, x)),
            ylabel=with_mathematics(y_label),
        )
        panel.ticklabel_format(axis="y", useOffset=False)
        panel.margins(y=0.12)
    if plot.log_x:
        panel.set_xscale("log")
    if plot.log_y and panel.dataLim.y1 > 0:
        panel.set_yscale("log", nonpositive="mask")
    _hide_noise(panel, "y" if x else "x", plot)
    title = ", ".join(f"{axis} = {str(v).lower()}" for axis, v in flattened(plot.where).items())
    title += f" (the first {MAX_CURVES} of {len(curves)} curves)" * (len(curves) > MAX_CURVES)
    panel.set_title(with_mathematics(title), fontsize=10)
    if panel.get_legend_handles_labels()[0]:
        panel.legend(fontsize=8)


def _hide_noise(panel: Any, axis: str, plot: Plot) -> None:
    """Widens an axis on which all values agree to within what the solvers resolve."""
    low, high = getattr(panel, f"get_{axis}lim")()
    least = _LEAST_SHARE * max(abs(low), abs(high))
    if getattr(panel, f"get_{axis}scale")() == "linear":
        is_fine = plot.y[0] in ("kl01", "kl10", "bit_error_rate")
        least = max(least, _LEAST_SPAN_NATS if is_fine else _LEAST_SPAN)
    if high - low < least:
        getattr(panel, f"set_{axis}lim")((low + high - least) / 2, (low + high + least) / 2)


def _y_label(plot: Plot) -> str:
    group, _, metric = plot.y[0].rpartition(".")
    if not group:
        return _LABELS.get(metric, metric)
    label = "error ξ" if metric == "xi" else _LABELS.get(metric) or _KEYS.get(metric, metric)
    return label if len(plot.y) > 1 else f"{label}, {_whose(group)}"


def _key(name: str, plot: Plot) -> str:
    """A curve's name in the legend. Where all show one figure, whose it is says enough."""
    group, _, metric = name.rpartition(".")
    is_shared = group and len({other.rpartition(".")[2] for other in plot.y}) == 1
    return ": ".join(filter(None, [_whose(group), "" if is_shared else _KEYS.get(metric, metric)]))


def _whose(group: str) -> str:
    return "the worst protected" if group == PROTECTED else spoken(group.rpartition(".")[2])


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
            range(len(places)),
            [with_mathematics(place) for place in places],
            rotation=35,
            ha="right",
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
