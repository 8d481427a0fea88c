"""What is asked of a trace's file, and what comes back."""

from dataclasses import dataclass

import numpy as np

from controller.files.remarks import Remarks


@dataclass(frozen=True)
class Receiver:
    name: str
    key: str  # the setting that chose his users
    users: tuple[int, ...]  # one for each of his antennas


@dataclass(frozen=True)
class Wanted:
    receivers: tuple[Receiver, ...]  # Bob first
    edge_hz: float  # the frame fills this much on each side of the carrier
    whole_band: bool  # or only the frequency nearest the carrier
    most_antennas: int
    axes: str | None
    variable: str | None
    antennas: tuple[int, ...] | None
    centre_hz: float | None
    drop_junk: bool
    spacing_hz: float | None = None
    subcarrier: int | None = None

    @property
    def users(self) -> list[int]:
        return [user for receiver in self.receivers for user in receiver.users]

    def split(self, h: np.ndarray) -> list[np.ndarray]:
        """A view of each receiver's rows."""
        return np.split(h, np.cumsum([len(each.users) for each in self.receivers])[:-1], axis=1)


@dataclass(frozen=True, eq=False)
class Measured:
    h: np.ndarray  # (time, rows, frequencies, antennas), each receiver at unit mean gain
    f_hz: np.ndarray  # rising, from the carrier
    remarks: Remarks
