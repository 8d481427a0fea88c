"""Design problems from JSON and JSON Lines, and from files of arrays."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from controller.beamforming import Problem
from controller.errors import InputError
from controller.files.arrays import BINARY_SUFFIXES
from controller.files.text import read_text
from controller.settings.workspaces import workspace_entries

MAX_PROBLEM_BYTES = 32 << 20
_BLANK = re.compile(r"\s*")


def read_problems(path: Path) -> list[Problem]:
    """Every problem in the file. One bad problem refuses the file, before any is solved."""
    if path.suffix.lower() in BINARY_SUFFIXES:
        entries = workspace_entries(path, MAX_PROBLEM_BYTES)
    else:
        entries = _json_entries(path)
    problems = []
    for place, values in entries:
        try:
            problems.append(Problem.from_dict(values))
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
    if not problems:
        raise InputError(f"{path} holds no problem")
    return problems


def _json_entries(path: Path) -> Iterator[tuple[str, Any]]:
    """One object, a list of objects, or objects one after another."""
    text = read_text(path, MAX_PROBLEM_BYTES)
    decoder = json.JSONDecoder(object_pairs_hook=_without_repeats)
    line, start, end = 1, 0, 0
    while (blank := _BLANK.match(text, end)) and blank.end() < len(text):
        line += text.count("\n", start, blank.end())
        start = blank.end()
        place = f"{path}, line {line}"
        try:
            value, end = decoder.raw_decode(text, start)
        except json.JSONDecodeError as error:
            where = f"at line {error.lineno}, column {error.colno}"
            raise InputError(f"{place}: not valid JSON {where}: {error.msg}") from None
        except (ValueError, RecursionError) as error:
            raise InputError(f"{place}: {error}") from None
        if isinstance(value, list):
            yield from ((f"{place}, item {n}", item) for n, item in enumerate(value, 1))
        else:
            yield place, value


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for key, value in pairs:
        if key in values:
            raise InputError(f"{key} is given twice")
        values[key] = value
    return values
