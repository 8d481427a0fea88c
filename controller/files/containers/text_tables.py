"""Numbers in columns, as numpy, MATLAB, pandas and spreadsheets write them."""

import csv
import re
import unicodedata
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
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A)|%|//")  # but no spreadsheet's #DIV/0!
_BRACKETED_PAIR = re.compile(r"\(\s*([^(),\s]+)\s*,\s*([^(),\s]+)\s*\)")
# Samples do not rise for this long by chance.
_MIN_COUNTED_ROWS = 12
Row = tuple[int, list[str]]  # a line's number, and its cells


def table_tree(path: Path) -> dict[str, Node]:
    """Its one (rows, columns) array is named by the file's stem."""
    text = unicodedata.normalize("NFKC", read_text(path, MAX_TABLE_BYTES))
    text = text if ";" in text else _BRACKETED_PAIR.sub(r"\1+\2j", text)
    separator = _separator(text)
    rows = _rows(text, separator)
    head = list(islice(rows, _MAX_HEAD_LINES))
    skipped = _header_rows(head)
    if skipped == len(head):
        raise InputError(f"{path} holds no rows of numbers")
    body = (row for row in chain(head[skipped:], rows) if not _COMMENT.match(row[1][0]))
    first_line, first_cells = head[skipped]
    filled = (row for _, row in head[skipped:] if not _COMMENT.match(row[0]))
    width = 1 + max(n for row in filled for n, cell in enumerate(row) if _is_number(cell))
    table = np.fromiter(_numbers(path, body, width), complex).reshape(-1, width)
    if not (table.imag.any() or re.search(r"[\d.][ij]", "".join(first_cells[:width]))):
        table = table.real
    steps = [f"from line {first_line}"] * (skipped > 0)
    if len(first_cells) > width:
        steps.append("without the text in its last columns")
    if separator != "," and re.search(r"\d,\d", "\t".join(head[-1][1])):
        steps.append("with decimal commas")
    counter = table[:, 0]
    counts = len(table) >= _MIN_COUNTED_ROWS and not counter.imag.any()
    if first := int(width > 1 and counts and (np.diff(counter.real) > 0).all()):
        table = table[:, 1:]
        steps.append("without its first column, which only counts upwards")
    for _, cells in head[:skipped] if np.isrealobj(table) else ():
        names = [name.strip("#% \t") for name in cells[bool(_COMMENT.fullmatch(cells[0])) :]][
            first:width
        ]
        if 2 * len(pairs := rail_pairs(names)) == len(names) == table.shape[1]:
            real, imaginary = np.array([list(map(names.index, pair)) for pair in pairs.values()]).T
            table = table[:, real] + 1j * table[:, imaginary]
            steps.append("with I and Q as its header names them")
    return {path.stem: Stored.of(table, ", ".join(steps))}


def _separator(text: str) -> str:
    """From the last line of numbers, which no title can disturb."""
    lines = [line for line in text[-(1 << 20) :].split("\n") if re.search(r"\d", line)]
    last = next((line for line in reversed(lines) if not _COMMENT.match(line)), "")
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
    if first == len(head):
        return first
    # pandas names its columns 0, 1, 2 and so on.
    if first + 1 < len(head) and _are_column_numbers(head[first][1]):
        return first + any("." in cell or "j" in cell for cell in head[first + 1][1])
    before = head[first - 1][1] if first else ["#"]
    is_damaged_row = (
        len(before) == len(head[first][1])
        and not _COMMENT.match(before[0])
        and any(map(_is_number, before))
        and not _are_column_numbers(before[1:])
    )
    return first - is_damaged_row


def _are_column_numbers(cells: list[str]) -> bool:
    return cells == list(map(str, range(len(cells))))


def _number(cell: str) -> complex:
    try:
        number = complex(cell)
    except ValueError:
        number = parse_complex(cell.replace(",", "."))
    if "(" in cell and not re.search("[ijIJ]", cell):
        raise ValueError  # a spreadsheet's brackets may stand for a minus
    return number


def _is_number(cell: str) -> bool:
    try:
        _number(cell)
    except ValueError:
        return False
    return bool(re.search(r"\d|nan|inf", cell.lower()))  # a lone i or j names a column


def _numbers(path: Path, rows: Iterator[Row], width: int) -> Iterator[complex]:
    for line, cells in rows:
        if len(cells) < width or any(map(_is_number, cells[width:])):
            raise InputError(
                f"{path}, line {line} has {len(cells)} columns, where other rows "
                f"have {width}; is the file truncated?"
            )
        for cell in cells[:width]:
            try:
                yield _number(cell)
            except ValueError:
                raise InputError(f"{path}, line {line}: {brief(cell)} is not a number") from None
