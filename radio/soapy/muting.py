"""Muting a board from outside its run, which is possible only once that run has let go of it."""

import time
from contextlib import suppress

from radio import marks
from radio.errors import RadioFault, RadioSetupError
from radio.soapy import mark_files
from radio.soapy.device import Device, talking
from radio.soapy.library import load

_WAIT_FOR_RUN_S = 10.0


def mute_own(uri: str, label: str, mark: int) -> None:
    if not marks.rival(mark_files.read_mark(uri), mark):
        _open_and_close(uri, label)


def mute_any(uri: str, label: str) -> bool:
    mark = mark_files.read_mark(uri)
    held = bool(marks.rival(mark, marks.FREE))
    mark_files.write_mark(uri, marks.MUTED)
    give_up_s = time.monotonic() + _WAIT_FOR_RUN_S
    while marks.rival(mark, marks.FREE):
        if time.monotonic() > give_up_s:
            raise RadioFault(
                f"{label} is still held by a run, which will start no further burst; end that "
                "process to free it"
            )
        time.sleep(0.05)
    _open_and_close(uri, label)
    return held


def release(uri: str, mark: int) -> None:
    """A LimeSDR's carrier outlives the process that opened it, so each board is muted too."""
    with suppress(RadioFault):
        mute_own(uri, "the board", mark)
    mark_files.release(uri, mark)


def prepare() -> None:
    load()


def _open_and_close(uri: str, label: str) -> None:
    try:
        with talking(label, "muting"):
            Device(uri, label).close()
    except RadioSetupError as error:
        raise RadioFault(str(error)) from None
