"""Which board each receiver is on, and on which of its channels."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

from radio.addresses import checked_uri
from radio.settings import ListenerBoard, RadioSettings

Listeners = Mapping[str, ListenerBoard]
NOBODY: Listeners = MappingProxyType({})


def tables_of(settings: RadioSettings, listeners: Listeners = NOBODY) -> dict[str, Any]:
    """Every receiver's table, the array's first."""
    return settings.boards | dict(listeners)


def uri_of(settings: RadioSettings, name: str, listeners: Listeners = NOBODY) -> str:
    return checked_uri(name, tables_of(settings, listeners)[name].uri)


def channels_of(settings: RadioSettings, name: str, listeners: Listeners = NOBODY) -> list[int]:
    """The board's receive channels that Bob or a listener uses. The array uses all of its own.

    With no `channel`, they are the first that the receivers before him leave on that board.
    """
    tables = tables_of(settings, listeners)
    table, before = tables[name], list(tables)[1 : list(tables).index(name)]
    first, antennas = table.channel or 0, getattr(table, "antennas", 1)
    if table.channel is None and table.uri:
        sharers = (other for other in before if tables[other].uri == table.uri)
        taken = {c for other in sharers for c in channels_of(settings, other, listeners)}
        while taken.intersection(range(first, first + antennas)):
            first += 1
    return list(range(first, first + antennas))


def names_by_board(settings: RadioSettings, listeners: Listeners = NOBODY) -> list[list[str]]:
    """The receivers of each board, the array's first."""
    boards: dict[str, list[str]] = {}
    for name in tables_of(settings, listeners):
        boards.setdefault(uri_of(settings, name, listeners), []).append(name)
    return list(boards.values())
