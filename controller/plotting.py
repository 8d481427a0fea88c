"""The look that the report's and the sweeps' plots share."""

import io
from typing import Any

from matplotlib import rc_context
from matplotlib.cbook import is_math_text
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_MAX_MATHEMATICS = 400  # characters


class _Shown(Figure):
    """A notebook shows a plain Figure only once pyplot has been used."""

    def savefig(self, *given: Any, **options: Any) -> None:
        """With TrueType fonts, since journals refuse the Type 3 fonts that are Matplotlib's own."""
        with rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
            super().savefig(*given, **options)

    def _repr_png_(self) -> bytes:
        self.savefig(image := io.BytesIO(), format="png", dpi=min(self.dpi, 150))
        return image.getvalue()


def panels(count: int, columns: int = 2) -> tuple[Figure, list[Any]]:
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = _Shown(figsize=(5.6 * columns, 3.9 * rows), layout="constrained", dpi=110)
    axes = [figure.add_subplot(rows, columns, place + 1) for place in range(count)]
    for panel in axes:
        panel.grid(alpha=0.25)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def literal(text: object) -> str:
    """Matplotlib reads dollar signs as mathematics, and hides labels that start with _."""
    escaped = str(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def with_mathematics(text: object) -> str:
    """What stands between dollar signs is drawn as mathematics, or as text if it will not parse."""
    return "\n".join(map(_line_with_mathematics, str(text).split("\n")))


def _line_with_mathematics(line: str) -> str:
    if len(line) > _MAX_MATHEMATICS or not is_math_text(line):
        return literal(line.replace(r"\$", "$"))
    try:
        MathTextParser("path").parse(line)
    except Exception:  # mostly ValueError, but also RecursionError and others from the fonts
        return literal(line.replace(r"\$", "$"))
    return f" {line}" if line.startswith("_") else line
