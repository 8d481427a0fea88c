"""Arrays in JSON: nested lists of numbers, or of text such as "1+2j"."""

from pathlib import Path
from typing import Any

import numpy as np

from controller.files.complex_numbers import numbers_from
from controller.files.containers.stored import Budget, Cells, Node, Stored
from controller.files.documents import read_any_json


def json_tree(path: Path, budget: Budget) -> dict[str, Node]:
    tree = _node(read_any_json(path), budget, 0)
    return tree if isinstance(tree, dict) else {path.stem: tree}


def _node(value: Any, budget: Budget, depth: int) -> Node:
    budget.count_variables(1, depth)
    if isinstance(value, dict):
        return {key: _node(item, budget, depth + 1) for key, item in value.items()}
    if not isinstance(value, list):
        return Stored.of(np.zeros(0) if value is None else value)
    try:
        return Stored.of(numbers_from(value))
    except ValueError:
        return Cells((len(value),), [_node(item, budget, depth + 1) for item in value])
