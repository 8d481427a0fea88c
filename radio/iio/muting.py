"""Muting a board over a link of its own, whatever else is talking to it."""

from contextlib import suppress

from radio import marks
from radio.iio import chips, scratch
from radio.iio.faults import talking
from radio.iio.library import load


def mute_own(uri: str, label: str, mark: int) -> None:
    with talking(label, "muting"):
        _mute_own(uri, mark)


def mute_any(uri: str, label: str) -> bool:
    with talking(label, "muting"):
        return _mute_any(uri)


def release(uri: str, mark: int) -> None:
    with suppress(OSError):
        scratch.release(chips.connect(uri), mark)


def prepare() -> None:
    load("iio")


def _mute_own(uri: str, mark: int) -> None:
    context = chips.connect(uri)
    if not marks.rival(scratch.read_mark(context), mark):
        chips.silence(context)


def _mute_any(uri: str) -> bool:
    context, held = chips.connect(uri), False
    if not chips.transceivers(context):
        raise ValueError("it is not an AD9361 board")
    # The mark goes first: a run that is turning the array up looks at it afterwards.
    with suppress(Exception):
        held = bool(marks.rival(scratch.read_mark(context), marks.FREE))
        scratch.write_mark(context, marks.MUTED)
    chips.silence(context)
    return held
