"""Muting a board from outside its run. It imports little: `mute` and the watchdog start fast."""

from typing import Protocol

from radio.addresses import is_soapy
from radio.iio import muting as iio_muting
from radio.soapy import muting as soapy_muting


class Muting(Protocol):
    def prepare(self) -> None:
        """Loads the library, or says how to install it."""

    def mute_own(self, uri: str, label: str, mark: int) -> None:
        """For the run with this mark. A board that another run has since taken is left to it."""

    def mute_any(self, uri: str, label: str) -> bool:
        """Also ends any run on the board, and frees it. Returns whether a run had it."""

    def release(self, uri: str, mark: int) -> None:
        """Frees the board of a run that has died."""


def muting_for(uri: str) -> Muting:
    return soapy_muting if is_soapy(uri) else iio_muting
