"""Terminal output in which users' text stays text."""

import sys
from collections.abc import Iterable, Sequence
from typing import Any


def make_console(stderr: bool = False) -> Any:
    from rich.console import Console

    # A pipe has no width, and a wrapped line would break grep.
    width = None if (sys.stderr if stderr else sys.stdout).isatty() else 400
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, width=width)


def printable(text: str) -> str:
    """Control characters in a name must not steer the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def print_table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    from rich import box
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for header in headers:
        table.add_column(header, overflow="fold")
    for row in rows:
        table.add_row(*map(printable, row))
    make_console().print(table)
