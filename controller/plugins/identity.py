"""Tells an edited plug-in from the one that began a sweep, so that their draws are never mixed."""

import hashlib
import inspect
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from numbers import Number
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from controller.plugins.registry import Plugin


def digest_of(plugin: Plugin) -> str:
    """Of its options, its code, and the constants and helpers of its own module that it names.

    Comments and line numbers do not count. Nor do lists and dicts, which may be its caches.
    """
    home, seen = plugin.module_name, set()

    def parts(value: Any) -> Iterator[str]:
        if isinstance(value, Number | str | bytes | None):
            yield repr(value)
        elif isinstance(value, np.ndarray) and value.dtype.kind != "O":
            yield hashlib.sha256(value.tobytes()).hexdigest()
        else:
            is_own = getattr(value, "__module__", None) == home and id(value) not in seen
            if is_own:
                seen.add(id(value))
            for member in _members(value, is_own):
                yield from parts(member)

    whole = plugin.kind, plugin.name, tuple(plugin.options.items()), plugin.code
    return hashlib.sha256("\0".join(parts(whole)).encode()).hexdigest()


def _members(value: Any, is_own: bool) -> Iterator[Any]:
    if isinstance(value, tuple):
        yield from value
    elif isinstance(value, CodeType):
        yield from (value.co_code, value.co_names, value.co_consts)
    elif isinstance(value, partial):
        yield from (value.func, value.args, *value.keywords.items())
    elif inspect.ismethod(value):
        yield from (value.__func__, value.__self__)
    elif is_own and isinstance(value, FunctionType):
        yield from (value.__code__, value.__defaults__, *(value.__kwdefaults__ or {}).items())
        yield from (value.__globals__.get(name) for name in _names(value.__code__))
        for cell in value.__closure__ or ():
            with suppress(ValueError):  # an empty cell
                yield cell.cell_contents
    elif is_own:  # a class, an instance of one, or a decorated function
        own = getattr(value, "__dict__", {})
        yield from (item for key, item in own.items() if key not in _PLACES)
        yield type(value)


_PLACES = ("__module__", "__doc__", "__firstlineno__", "__slotnames__")


def _names(code: CodeType) -> Iterator[str]:
    yield from (name for name in code.co_names if not name.startswith("__"))
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
