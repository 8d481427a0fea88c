"""What a testbed is. It moves samples, and knows nothing of beams."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np

RECEIVERS = ("array", "bob", "willie")
# The largest value that a 12-bit converter holds, with full scale as 1.
PEAK = 2047 / 2048
FAILURES = ("late burst", "underflow", "late capture", "overflow")


@dataclass(frozen=True, eq=False)
class Capture:
    samples: np.ndarray  # (channels, samples), complex64, with ADC full scale as 1
    overflow: bool = False  # a flag that is recorded and not trusted: it rises on intact captures
    failure: str | None = None  # one of FAILURES, if a radio reports that the capture is unusable
    repeats: int | None = None  # of the frame, if the transmitter counts them

    @cached_property
    def peak(self) -> float:
        return peak_of(self.samples)

    @property
    def clipped(self) -> bool:
        return self.peak >= PEAK


@dataclass(frozen=True)
class Bench:
    """What a testbed turned out to be, once opened."""

    antennas: int
    phases_aligned: bool  # whether the array's chains share a phase without calibration
    real_time: bool  # whether its channels age with the clock, rather than once a cycle
    radios: dict[str, dict[str, str]]  # each receiver's model, serial number and firmware
    # The antennas of each listener beside Willie, and of Willie if he has several or none.
    listeners: dict[str, int] = field(default_factory=dict)
    # One or two chips share the array's antennas, in order. Two change phase at each tuning.
    chips: int = 1

    @property
    def receivers(self) -> dict[str, int]:
        """How many channels each receiver's capture has."""
        every = {"array": self.antennas, "bob": 1, "willie": 1} | self.listeners
        return {name: channels for name, channels in every.items() if channels}


class Testbed(Protocol):
    """A transmitting array and its receivers. Methods raise RadioFault when a radio drops out.

    One method runs at a time, but `mute` may come from another thread. A back end whose calls can
    stall may also have `silence_now()`, which must mute the array even in the middle of one.
    """

    def open(self) -> Bench:
        """Connect and tune, sending nothing. After a fault, call it again."""

    def transmit(self, samples: np.ndarray) -> None:
        """Repeat (antennas, samples), with DAC full scale as 1, until the next capture ends."""

    def capture(self, count: int) -> dict[str, Capture]:
        """`count` fresh samples from each of the bench's receivers. A lost witness is left out."""

    def pause(self) -> None:
        """Turn the transmitter down for a long wait, keeping its phases."""

    def mute(self) -> None:
        """Silence the transmitter. Every channel estimate is void afterwards."""

    def close(self) -> None:
        """Mute and disconnect. Safe in any state."""


def peak_of(samples: np.ndarray) -> float:
    """The largest I or Q value. NaN stays NaN."""
    rails = np.ascontiguousarray(samples).view(samples.real.dtype)
    return float(np.maximum(rails.max(), -rails.min()))


def to_int16(samples: np.ndarray) -> np.ndarray:
    """(channels, samples) as (samples, channels, 2) integers, full scale 2¹⁵. It cannot wrap."""
    rails = np.ascontiguousarray(samples.T, np.complex64).view(np.float32) * 32768
    return np.clip(np.rint(rails), -32768, 32767).astype("<i2").reshape(len(rails), -1, 2)


def from_int16(values: np.ndarray) -> np.ndarray:
    """The inverse of `to_int16`."""
    rails = values.astype(np.float32) / 32768
    return np.ascontiguousarray(rails.view(np.complex64)[..., 0].T)
