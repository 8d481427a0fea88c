"""Numbers in columns, as numpy, MATLAB, pandas and spreadsheets write them."""

import csv
import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

import numpy as np

from controller.errors import InputError, brief
from controller.files.complex_numbers import parse_complex, rail_pairs
from controller.files.containers.stored import Node, Stored
from controller.files.text import read_text

MAX_TABLE_BYTES = 64 << 20
_MAX_HEAD_LINES = 100
_COMMENT = ("#", "%", "//")
_BRACKETED_PAIR = re.compile(r"\(\s*([^(),\s]+)\s*,\s*([^(),\s]+)\s*\)")
# Samples do not rise for this long by chance.
_MIN_COUNTED_ROWS = 12
Row = tuple[int, list[str]]  # a line's number, and its cells


def table_tree(path: Path) -> dict[str, Node]:
    """Its one (rows, columns) array is named by the file's stem."""
    text = _BRACKETED_PAIR.sub(r"\1+\2j", read_text(path, MAX_TABLE_BYTES))
    separator = _separator(text)
    rows = _rows(text, separator)
    head = list(islice(rows, _MAX_HEAD_LINES))
    skipped = _header_rows(head)
    if skipped == len(head):
        raise InputError(f"{path} holds no rows of numbers")
    body = (row for row in chain(head[skipped:], rows) if not row[1][0].startswith(_COMMENT))
    width = len(head[skipped][1])
    table = np.fromiter(_numbers(path, body, width), complex).reshape(-1, width)
    if not (table.imag.any() or re.search("[ij]", "".join(head[skipped][1]))):
        table = table.real
    names = [name.lstrip("#% ") for name in head[skipped - 1][1]] if skipped else []
    names, steps = [name for name in names if name], []
    if skipped:
        steps.append(f"from line {head[skipped][0]}")
    if separator != "," and re.search(r"\d,\d", "\t".join(head[-1][1])):
        steps.append("with decimal commas")
    first = table[:, 0]
    counts = len(table) >= _MIN_COUNTED_ROWS and not first.imag.any()
    if width > 1 and counts and (np.diff(first.real) > 0).all():
        table, names = table[:, 1:], names[1 - width :]
        steps.append("without its first column, which only counts upwards")
    pairs = rail_pairs(names) if len(names) == table.shape[1] and np.isrealobj(table) else {}
    if 2 * len(pairs) == table.shape[1]:
        real, imaginary = np.array([list(map(names.index, pair)) for pair in pairs.values()]).T
        table = table[:, real] + 1j * table[:, imaginary]
        steps.append("with I and Q as its header names them")
    return {path.stem: Stored.of(table, ", ".join(steps))}


def _separator(text: str) -> str:
    """From the last line of numbers, which no title can disturb."""
    lines = [line for line in text[-(1 << 20) :].split("\n") if re.search(r"\d", line)]
    last = next((line for line in reversed(lines) if not line.startswith(_COMMENT)), "")
    return next((mark for mark in ";\t|," if mark in last.strip()), " ")


def _rows(text: str, separator: str) -> Iterator[Row]:
    for number, found in enumerate(re.finditer(r"(.*)\n?", text), 1):
        line = found[1].strip(" ")
        if separator == " ":  # but 1 + 2i is one cell
            cells = re.sub(r"\s([+-])\s+", r"\1", line).replace('"', "").split()
        else:
            quoted = csv.reader([line], delimiter=separator, skipinitialspace=True)
            cells = next(quoted) if '"' in line else line.split(separator)
        while cells and not cells[-1].strip():
            cells.pop()
        if cells:
            yield number, cells


def _header_rows(head: list[Row]) -> int:
    """A title, comments and names come before the first row that starts with a number."""
    first = next((n for n, (_, cells) in enumerate(head) if _is_number(cells[0])), len(head))
    # pandas names its columns 0, 1, 2 and so on.
    if first + 1 < len(head) and (cells := head[first][1]) == list(map(str, range(len(cells)))):
        return first + any("." in cell or "j" in cell for cell in head[first + 1][1])
    return first


def _number(cell: str) -> complex:
    try:
        return complex(cell)
    except ValueError:
        return parse_complex(cell.replace(",", "."))


def _is_number(cell: str) -> bool:
    try:
        _number(cell)
    except ValueError:
        return False
    return bool(re.search(r"\d|nan|inf", cell.lower()))  # a lone i or j names a column


def _numbers(path: Path, rows: Iterator[Row], width: int) -> Iterator[complex]:
    for line, cells in rows:
        if len(cells) != width:
            raise InputError(
                f"{path}, line {line} has {len(cells)} columns, where the first row of numbers "
                f"has {width}; is the file truncated?"
            )
        for cell in cells:
            try:
                yield _number(cell)
            except ValueError:
                raise InputError(f"{path}, line {line}: {brief(cell)} is not a number") from None
