"""What each beam should bring a receiver, by that frame's pilots."""

from typing import NamedTuple

import numpy as np

from controller.formatting import decibels
from controller.measurement.figures import BeamLevels
from controller.receiver.reception import Reception
from controller.waveform.frame import Frame


class BeamGains(NamedTuple):
    radar: np.ndarray  # (receive channels, subcarriers)
    comm: np.ndarray

    @classmethod
    def of(cls, frame: Frame, heard: Reception) -> "BeamGains":
        gains = heard.gains.astype(np.complex64)
        return cls((gains * frame.w_radar).sum(axis=1), (gains * frame.w_comm).sum(axis=1))

    @property
    def powers(self) -> list[float]:
        """Each beam's, on one channel."""
        return [float(np.vdot(gain, gain).real) / gain.size for gain in self]

    def levels(self, noise: float) -> BeamLevels:
        radar, comm = self.powers
        return BeamLevels(radar_db=decibels(radar / noise), comm_db=decibels(comm / noise))
