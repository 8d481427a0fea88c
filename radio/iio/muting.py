"""Muting a board over a link of its own, whatever else is talking to it."""

from contextlib import suppress

from radio.iio import chips, claims
from radio.iio.faults import talking


def mute_own(uri: str, label: str, mark: int) -> None:
    """For the run with this mark. A board that another run has since taken is left to it."""
    with talking(label, "muting"):
        _mute_own(uri, mark)


def mute_any(uri: str, label: str) -> bool:
    """Also ends any run on the board, and frees it. Returns whether a run had it."""
    with talking(label, "muting"):
        return _mute_any(uri)


def _mute_own(uri: str, mark: int) -> None:
    context = chips.connect(uri)
    if not claims.rival(claims.read_mark(context), mark):
        chips.silence(context)


def _mute_any(uri: str) -> bool:
    context, held = chips.connect(uri), False
    if not chips.transceivers(context):
        raise ValueError("it is not an AD9361 board")
    # The mark goes first: a run that is turning the array up looks at it afterwards.
    with suppress(Exception):
        held = bool(claims.rival(claims.read_mark(context), claims.FREE))
        claims.write_mark(context, claims.MUTED)
    chips.silence(context)
    return held
