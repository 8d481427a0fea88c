"""Checks on a problem's fields. Each failure names its field."""

import math
from collections.abc import Collection, Mapping
from dataclasses import MISSING, fields
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from controller.errors import InputError, brief, nearest
from controller.files.complex_numbers import numbers_from

T = TypeVar("T")


def build(kind: type[T], values: Any, name: str = "") -> T:
    """A dataclass from a mapping, refusing unknown and missing keys."""
    if isinstance(values, kind):
        return values
    if not isinstance(values, Mapping):
        raise InputError(f"{name or 'a problem'} must be an object with keys, not {brief(values)}")
    prefix = f"{name}." if name else ""
    known = {field.name: field for field in fields(kind) if field.init}  # type: ignore[arg-type]
    for key in values:
        if key not in known:
            raise InputError(f"unknown field {prefix}{key}{nearest(str(key), known)}")
    for key, field in known.items():
        if field.default is MISSING and key not in values:
            raise InputError(f"{prefix}{key} is missing")
    return kind(**values)


def number(value: Any, name: str, low: float, high: float = math.inf) -> float:
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:
        value = value.item()
    is_real = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_real and -1e300 < value < 1e300):
        raise InputError(f"{name} must be a finite number, not {brief(value)}")
    result = float(value)
    if not low <= result <= high:
        limits = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise InputError(f"{name} must be {limits}, not {result:g}")
    return result


def positive(value: Any, name: str) -> float:
    result = number(value, name, -math.inf)
    if result <= 0:
        raise InputError(f"{name} must be above zero (linear, not dB), not {result:g}")
    return result


def choice(value: Any, name: str, known: Collection[str]) -> str:
    if not isinstance(value, str) or value not in known:
        raise InputError(f"{name} cannot be {brief(value)}{nearest(str(value)[:50], known)}")
    return value


def complex_array(value: Any, name: str, dimensions: int) -> np.ndarray:
    """A read-only complex copy, from an array or nested lists of numbers, text or [re, im]."""
    try:
        array = numbers_from(value)
    except ValueError as error:
        raise InputError(f"{name} {error}") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity")
    matlab_row = isinstance(value, np.ndarray) and array.shape == (1, 2)
    pairs = array.dtype.kind != "c" and array.ndim == dimensions + 1 and array.shape[-1] == 2
    if pairs and not matlab_row:
        array = array[..., 0] + 1j * array[..., 1]
    if array.ndim == 0:
        array = array.reshape((1,) * dimensions)
    if dimensions == 1 and array.ndim == 2 and 1 in array.shape:
        array = array.ravel()
    if array.ndim != dimensions:
        wanted = ("one number", "a vector", "a matrix")[dimensions]
        raise InputError(f"{name} must be {wanted}, but its shape is {array.shape}")
    array = np.array(array, dtype=complex)
    array.flags.writeable = False
    return array
