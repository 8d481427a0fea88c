"""Short tables for a notebook."""

from collections.abc import Iterable, Sequence
from html import escape


def html_table(
    caption: str,
    rows: Iterable[Sequence[str]],
    headers: Sequence[str] = (),
    notes: Iterable[str] = (),
) -> str:
    def row_of(cells: Sequence[str], tag: str) -> str:
        each = (f'<{tag} style="text-align: left">{escape(cell)}</{tag}>' for cell in cells)
        return f"<tr>{''.join(each)}</tr>" if cells else ""

    table = row_of(headers, "th") + "".join(row_of(row, "td") for row in rows)
    below = "".join(f"<p>{escape(note)}</p>" for note in notes)
    # The class keeps Jupyter from reading a name's dollar signs as mathematics.
    body = f"<p>{escape(caption)}</p><table>{table}</table>{below}"
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'
