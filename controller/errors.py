"""The two ways in which a command fails. Each carries one message for the user."""

import reprlib
from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """The user's input cannot be used. The command line exits with 2."""


class RunError(RuntimeError):
    """A fault while running. The command line exits with 1."""


class PluginError(RunError):
    """A fault in a user's plug-in, which the message names."""


def nearest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str:
    """A hint for a misspelt name, to follow a message."""
    choices = list(known)
    close = get_close_matches(word, choices, n=1, cutoff=cutoff)
    return f"; did you mean {close[0]}?" if close else f"; choose from {', '.join(choices)}"


def brief(value: object) -> str:
    """A user's value, short enough to quote in a message."""
    return reprlib.repr(value)
