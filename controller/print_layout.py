"""Lays a figure out again at a printed width, from the measured size of all that it holds.

Each panel gets its title above and its legend below, wrapped to its column. So nothing overlaps,
and nothing is cut off.
"""

import re
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator, NullFormatter

from controller.errors import InputError, brief

WIDTH_RANGE_IN = (2.5, 20.0)
_COLUMN_IN = 3.2  # the least, where there are several
_SHAPE, _SHORT_SHAPE = 0.5, 0.28  # a panel's height over its column's width
_PANELS_IN, _LEAST_SHRINK = 5.6, 0.5  # with their labels and legends, they then fit a page
_PAD_IN, _DPI = 0.05, 300
_LABEL_PT, _SMALL_PT, _LEAST_PT = 8.0, 7.0, 4.0
_LINE_SCALE = 0.65
_WORDS = re.compile(r"(?:(?<!\\)\$.*?(?<!\\)\$|\S)+")  # mathematics stays in one piece


def check_width(width_in: Any) -> None:
    low, high = WIDTH_RANGE_IN
    if (
        isinstance(width_in, bool)
        or not isinstance(width_in, int | float)
        or not low <= width_in <= high
    ):
        raise InputError(
            f"the width must be from {low:g} to {high:g} inches, not {brief(width_in)}"
        )


def for_print(figure: Figure, width_in: float) -> Figure:
    check_width(width_in)
    panels, grid = list(figure.axes), figure.axes[0].get_gridspec()
    assert grid
    columns = max(1, min(grid.ncols, int(width_in // _COLUMN_IN)))
    heights: list[float] = (
        np.ravel(grid.get_height_ratios()).tolist() if grid.ncols == 1 else [1.0] * len(panels)
    )
    FigureCanvasAgg(figure)
    figure.set_layout_engine("none")
    figure.set_dpi(_DPI)
    figure.set_size_inches(width_in, 100)  # room to work in, from the top down
    column_in = width_in / columns
    shared = list(figure.legends)
    for legend in shared:
        legend.remove()
    sizes_in = [
        min(column_in, _COLUMN_IN * 1.25) * (_SHAPE if height == max(heights) else _SHORT_SHAPE)
        for height in heights
    ]
    shrink = max(min(1.0, _PANELS_IN * columns / sum(sizes_in)), _LEAST_SHRINK)
    sizes_in = [shrink * size_in for size_in in sizes_in]
    for panel, height_in in zip(panels, sizes_in, strict=True):
        _restyle(panel, column_in, height_in)
    title, footer = figure._suptitle, figure._supxlabel  # type: ignore[attr-defined]

    places: list[tuple[Any, float, float]] = []  # an artist, and the inches across and down to it
    down_in = _PAD_IN + _place_text(title, width_in, _PAD_IN, _LABEL_PT, places)
    boxes = {}
    for first in range(0, len(panels), columns):
        row = list(zip(panels[first : first + columns], sizes_in[first:], strict=False))
        margins = [_margins_in(panel, column_in, height_in) for panel, height_in in row]
        top_in, bottoms_in = down_in + max(margin[3] for margin in margins), []
        for place, ((panel, height_in), (_, below_in, _, _)) in enumerate(
            zip(row, margins, strict=True)
        ):
            boxes[panel] = place * column_in, top_in, height_in, margins[place]
            end_in = top_in + height_in + below_in
            if old := panel.get_legend():
                legend = _legend(panel, old, column_in)
                places.append((legend, (place + 0.5) * column_in, end_in))
                end_in += _size_in(legend)[1] + _PAD_IN
            bottoms_in.append(end_in)
        down_in = max(bottoms_in) + _PAD_IN
    for old in shared:
        places.append((legend := _legend(figure, old, width_in), width_in / 2, down_in))
        down_in += _size_in(legend)[1] + _PAD_IN
    total_in = down_in + _place_text(footer, width_in, down_in, _SMALL_PT, places)

    figure.set_size_inches(width_in, total_in)
    left_in, right_in = (max(box[3][side] for box in boxes.values()) for side in (0, 2))
    for panel, (start_in, top_in, height_in, _) in boxes.items():
        x, wide = (start_in + left_in) / width_in, (column_in - left_in - right_in) / width_in
        panel.set_position((x, 1 - (top_in + height_in) / total_in, wide, height_in / total_in))
        _clear_labels(panel)
    for artist, across_in, top_in in places:
        point = across_in / width_in, 1 - top_in / total_in
        if isinstance(artist, Text):
            artist.set_position(point)
        else:
            artist.set_bbox_to_anchor(point, figure.transFigure)
    return figure


def _restyle(panel: Any, column_in: float, height_in: float) -> None:
    for axes in panel, *panel.child_axes:
        axes.tick_params(which="both", labelsize=_SMALL_PT, pad=2)
        for axis in axes.xaxis, axes.yaxis:
            axis.get_offset_text().set_fontsize(_SMALL_PT)
            if isinstance(locator := axis.get_major_locator(), MaxNLocator):
                locator.set_params(nbins=5 if axis is axes.xaxis else 4)
        _wrap(axes.yaxis.label, height_in, _LABEL_PT, upright=True)
    text_in = 0.72 * column_in  # a label is centred on the axes, which leave a margin
    for text in panel.title, panel._left_title, panel.xaxis.label:
        _wrap(text, text_in, _LABEL_PT)
    names = panel.get_xticklabels()
    if names and names[0].get_rotation():  # of categories, which may be long
        for name in names:
            _wrap(name, 0.3 * column_in, _SMALL_PT, upright=True)
        texts = [name.get_text() for name in names]
        panel.set_xticks(panel.get_xticks(), texts, rotation=90, ha="center", va="top")
    for line in panel.lines:
        line.set(
            linewidth=_LINE_SCALE * line.get_linewidth(),
            markersize=_LINE_SCALE * line.get_markersize(),
        )
        line.set_markeredgewidth(_LINE_SCALE * line.get_markeredgewidth())
    for note in panel.texts:
        note.set_fontsize(_SMALL_PT - 1)


def _margins_in(panel: Any, column_in: float, height_in: float) -> list[float]:
    """What its labels take to the left, below, to the right and above."""
    width_in, total_in = panel.figure.get_size_inches()
    panel.set_position((0.2, 0.5, 0.75 * column_in / width_in, height_in / total_in))
    if legend := panel.get_legend():
        legend.set_in_layout(False)
    inner, outer = panel.get_window_extent().extents, panel.get_tightbbox().extents
    return [float(gap) / _DPI + _PAD_IN for gap in abs(outer - inner)]


def _legend(owner: Any, old: Any, width_in: float) -> Any:
    """In as many columns as fit."""
    labels = [text.get_text() for text in old.get_texts()]
    handles = dict(zip(labels, old.legend_handles, strict=True))
    for axes in getattr(owner, "axes", []) if isinstance(owner, Figure) else [owner]:
        drawn, names = axes.get_legend_handles_labels()
        handles |= {name: one for name, one in zip(names, drawn, strict=True) if name in handles}
    look = {"fontsize": _SMALL_PT, "frameon": False, "loc": "upper center", "borderaxespad": 0}
    look |= {"borderpad": 0, "columnspacing": 1.2, "labelspacing": 0.25}
    for columns in range(min(len(labels), 4), 0, -1):
        legend = owner.legend([handles[label] for label in labels], labels, ncols=columns, **look)
        if _size_in(legend)[0] <= width_in - 4 * _PAD_IN:
            return legend
        if columns > 1:
            legend.remove()
    for text in legend.get_texts():
        _wrap(text, width_in - 0.5, _SMALL_PT)
    return legend


def _place_text(
    text: Text | None, width_in: float, down_in: float, size_pt: float, places: list[Any]
) -> float:
    """Returns the height that it takes."""
    if not (text and text.get_text()):
        return 0.0
    text.set(wrap=False, va="top")
    _wrap(text, width_in - 4 * _PAD_IN, size_pt)
    places.append((text, width_in / 2, down_in))
    return _size_in(text)[1] + _PAD_IN


def _wrap(text: Text, most_in: float, size_pt: float, upright: bool = False) -> None:
    """A word that is too long by itself makes the letters smaller."""

    def length_in(words: str) -> float:
        text.set_text(words)
        return max(_size_in(text)) if upright else _size_in(text)[0]

    text.set_fontsize(size_pt)
    words, lines = _WORDS.findall(text.get_text()), list[str]()
    if (longest_in := max(map(length_in, words), default=0)) > most_in:
        text.set_fontsize(max(_LEAST_PT, size_pt * most_in / longest_in))
    for word in words:
        if lines and length_in(f"{lines[-1]} {word}") <= most_in:
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    text.set_text("\n".join(lines))


def _clear_labels(panel: Any) -> None:
    """Drops minor labels that would touch, and moves notes on points apart."""
    for axis in panel.xaxis, panel.yaxis:
        low, high = sorted(axis.get_view_interval())
        ticks = zip(
            [*axis.get_majorticklocs(), *axis.get_minorticklocs()],
            axis.get_majorticklabels() + axis.get_minorticklabels(),
            strict=False,
        )
        shown = sorted(
            (p for p in ticks if low <= p[0] <= high and p[1].get_text()), key=lambda p: p[0]
        )
        boxes = [label.get_window_extent() for _, label in shown]
        if any(first.overlaps(second) for first, second in pairwise(boxes)):
            axis.set_minor_formatter(NullFormatter())
    taken, inside = list[Any](), panel.get_window_extent()
    for note in panel.texts:
        for rise_pt in (4, -9, 11, -16, 18, -23, 25, -30, 32, -37):
            note.xyann = (0, rise_pt)
            box = note.get_window_extent()
            if inside.y0 <= box.y0 and box.y1 <= inside.y1 and not box.count_overlaps(taken):
                break
        taken.append(box)


def _size_in(artist: Any) -> tuple[float, float]:
    box = artist.get_window_extent()
    return box.width / _DPI, box.height / _DPI
