"""What one receiver made of one frame."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from controller.receiver.payload import Demodulator, Payload
from controller.receiver.silence import Silence
from controller.receiver.spectra import mean_of
from controller.receiver.tones import Tone


@dataclass(eq=False)
class Reception:
    """A resource element is Σ gains·x + noise, so a channel h is the conjugate of its gains."""

    gains: np.ndarray  # (receive channels, antennas, subcarriers)
    error_variance: float  # of each gain
    terms: int  # of the polynomial that the gains follow across the band
    silence: Silence
    noise: float  # the mean of the silence's
    pilot_noise: float  # what the gains leave of a pilot: the noise, and the signal's distortion
    unexplained: float  # the share of the pilots' power that they leave beyond the noise
    hit_share: float  # of the pilots, by bursts
    tone_power: float  # of steady tones, over the noise of the whole band
    offset_subcarriers: float
    clock_ppm: float
    demodulate: Demodulator
    samples: np.ndarray  # less any tones
    mean: np.ndarray
    dc: np.ndarray  # what the payload is taken less: the silence's, which holds no signal
    samples_with_tones: np.ndarray | None = None
    tones: tuple[Tone, ...] = ()  # that were taken out, if any of them is interference
    start: int = 0  # of `samples`, in a longer capture

    @cached_property
    def payload(self) -> Payload:
        return self.combined(None)

    @property
    def clean_subcarriers(self) -> np.ndarray:
        """False where a tone lies."""
        clean = self.demodulate.clean_subcarriers
        return np.ones(self.gains.shape[2], bool) if clean is None else clean

    def only(self, symbols: np.ndarray) -> "Reception":
        """The same, with these payload symbols alone. The others are then never transformed."""
        return replace(self, demodulate=self.demodulate.only(symbols))

    def combined(self, combiner: np.ndarray | None) -> Payload:
        """The payload of uᴴy. An array needs no more, and that saves all FFTs but one."""
        return self.demodulate(self.samples, self.dc, combiner)

    def with_tones(self, combiner: np.ndarray | None = None) -> Payload | None:
        """The payload as it came, where tones were taken out of it."""
        if (samples := self.samples_with_tones) is None:
            return None
        return self.demodulate(samples, mean_of(samples), combiner)
