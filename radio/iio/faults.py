"""libiio's errors, as faults that name the board and the cause."""

import errno
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from radio.errors import RadioFault, RadioSetupError
from radio.iio.libiio_stderr import libiio_stderr_discarded


@contextmanager
def talking(label: str, doing: str, on_fault: Callable[[], None] = lambda: None) -> Iterator[None]:
    with libiio_stderr_discarded():
        try:
            yield
        except RadioSetupError as error:
            traceback.clear_frames(error.__traceback__)
            raise
        except BaseException as error:  # pyadi-iio raises bare Exceptions too
            on_fault()
            # The traceback holds the buffer, which would crash libiio if it outlived its context.
            traceback.clear_frames(error.__traceback__)
            if not isinstance(error, Exception):
                raise
            raise RadioFault(f"{label} failed while {doing}: {describe(error)}") from None


def describe(error: Exception) -> str:
    if not isinstance(error, OSError):
        return str(error)
    known = {
        0: "no answer",
        errno.EPIPE: "the link dropped or timed out",
        errno.EBUSY: "another program is using it",
    }
    return known.get(error.errno or 0, error.strerror or str(error))
