"""Complex numbers as text, and as two real parts that their names tie together."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

_RAIL_NAMES = (
    *(("i", "q"), ("re", "im"), ("real", "imag"), ("real", "imaginary"), ("r", "i")),
    ("inphase", "quadrature"),
)
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
_UNIT_FIRST = re.compile(r"([+-])j\*?([\d.]+(?:e[+-]?\d+)?)$")
_MAX_AXES = 8


def parse_complex(text: str) -> complex:
    """1+2j, (1 - 2i), 1+j2 or 1+2*I. Raises ValueError."""
    plain = re.sub(r"\s*([+*-])\s*", r"\1", text.lower().replace("−", "-")).strip().strip("() '")
    plain = re.sub(r"\s*\*?(im|i(?!n)|j)", "j", plain).replace("+-", "-").replace("++", "+")
    return complex(_UNIT_FIRST.sub(r"\1\2j", plain))


def numbers_from(value: Any) -> np.ndarray:
    """An array from nested lists of numbers, text or {"re": ..., "im": ...}. Raises ValueError."""
    try:
        if (array := np.array(value)).dtype.kind in "iufc":
            return array
    except ValueError:
        pass
    entries = _entries(value, 0)
    try:
        return np.array(entries)
    except ValueError:
        raise ValueError("has entries of different lengths") from None


def rail_pairs(names: Iterable[str]) -> dict[str, tuple[str, str]]:
    """The names of each real and imaginary part, by what is left of them: h for h_re and h_im."""
    halves: dict[tuple[str, str, tuple[str, str]], list[str]] = {}
    for name in names:
        for word in _WORD.finditer(name):
            for rails in _RAIL_NAMES:
                if word[0].lower() in rails:
                    key = name[: word.start()], name[word.end() :], rails
                    halves.setdefault(key, ["", ""])[rails.index(word[0].lower())] = name
    return {
        (before.rstrip("_.( ") + after).strip("_.() "): (real, imaginary)
        for (before, after, _), (real, imaginary) in halves.items()
        if real and imaginary
    }


def mid_scale(values: np.ndarray) -> float:
    """The zero of unsigned I and Q. A 12-bit converter in 16-bit words has it at 2048."""
    mean = float(np.nanmean(values.real))
    return 2.0 ** round(np.log2(mean)) if mean > 0 else 0.0


def _entries(value: Any, depth: int) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple) and depth < _MAX_AXES:
        return [_entries(item, depth + 1) for item in value]
    try:
        if isinstance(value, Mapping) and len(value) == 2 and depth < _MAX_AXES:
            real, imaginary = (
                np.array(_entries(value[name], depth + 1))
                for name in rail_pairs(map(str, value))[""]
            )
            if real.shape == imaginary.shape:
                return real + 1j * imaginary
        if isinstance(value, str):
            number = parse_complex(value)
            return number if re.search("[ijIJ]", value) else number.real
        if isinstance(value, int | float | complex) and not isinstance(value, bool):
            return value * 1.0
    except (ValueError, KeyError, OverflowError):
        pass
    if value is None:  # how JSON writes NaN
        return np.nan
    raise ValueError('must hold numbers, [re, im] pairs or text such as "1+2j"')
