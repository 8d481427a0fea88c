"""The radios that a configuration names, however faulty it is. No slip may stop a mute."""

import tomllib
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from controller.errors import InputError
from controller.files.text import MAX_TOML_BYTES, read_text, read_toml
from controller.settings.bundled import find_config

Key = tuple[str, ...]
_ARRAY = ("radio", "array")
_MAX_KEY_PARTS = 8
_MAX_LINE_LETTERS = 1000  # tomllib is slow on a very long key


class NamedRadios(NamedTuple):
    backend: Any
    uris: list[tuple[str, Any]]  # each with its receiver's name, and the array's first
    unaddressed: set[str]  # the receivers that have settings, but no URI


def named_radios(config: str, assignments: list[str]) -> NamedRadios:
    """Nothing is checked. A `uri` counts in any table, since that may be misspelt."""
    changes = dict(_assigned(assignments))
    written = [(key, value) for key, value in _in_file(config) if key not in changes]
    written += changes.items()
    written.sort(key=lambda pair: pair[0][:2] != _ARRAY)
    uris = [(_receiver(key), value) for key, value in written if key[-1] == "uri" and value]
    receivers = {_receiver(key) for key, _ in written if len(key) == 3}
    backend = dict(written).get(("radio", "backend"))
    return NamedRadios(backend, uris, receivers - {name for name, _ in uris})


def _receiver(key: Key) -> str:
    return key[-2] if len(key) > 1 else "a radio"


def _in_file(config: str) -> Iterator[tuple[Key, Any]]:
    with suppress(InputError):
        path = find_config(config)
        try:
            yield from _leaves(read_toml(path))
        except InputError:
            yield from _line_by_line(read_text(path, MAX_TOML_BYTES))


def _line_by_line(text: str) -> Iterator[tuple[Key, Any]]:
    """What can be read of a file that is not valid TOML."""
    table: Key = ()
    for whole in text.replace("\xa0", " ").splitlines():
        line = whole[:_MAX_LINE_LETTERS].partition("#")[0].strip()
        if line.startswith("["):
            table = tuple(part.strip("[]\"' ") for part in line.split("."))
            continue
        try:
            yield from _leaves(tomllib.loads(line), table)
        except (ValueError, RecursionError):
            key, _, value = (part.strip("\"'“”‘’ \t") for part in line.partition("="))
            yield (*table, *key.split(".")), value


def _assigned(assignments: list[str]) -> Iterator[tuple[Key, Any]]:
    for assignment in assignments:
        from controller.settings.loading import parse_assignments  # slow to import

        with suppress(InputError):
            for key, value in parse_assignments([assignment]).items():
                yield from _leaves(value, tuple(key.split(".")))


def _leaves(value: Any, key: Key = ()) -> Iterator[tuple[Key, Any]]:
    if len(key) > _MAX_KEY_PARTS:
        return
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from _leaves(inner, (*key, name))
    elif isinstance(value, list):
        for inner in value:
            yield from _leaves(inner, key)
    else:
        yield key, value
