"""The RF flaws of an AD9361-like transmitter and receiver, applied to samples."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from radio.protocol import PEAK
from sim.interference import Interference
from sim.rf.chips import Chips
from sim.rf.noise import crystal_wander, phasors, synthesiser_phases, white
from sim.rf.sampling import ramp, sample
from sim.settings import FlawSettings

IMAGE_DBC = -50.0
LO_LEAKAGE_DBFS = -50.0
DC_OFFSET_DBFS = -55.0
GAIN_ERROR_DB = 0.3
PHASE_ERROR_DEG = 3.0
QUANTISATION_POWER = 1 / (6 * 2048**2)


def amplitude(level_db: float) -> float:
    return 10 ** (level_db / 20)


def chain_gains(
    rng: np.random.Generator, antennas: int, flaws: FlawSettings, aligned: bool
) -> np.ndarray:
    gain_db, phase_deg = rng.standard_normal((2, antennas)) * flaws.antenna_errors
    arbitrary = rng.uniform(0, 360, antennas) * (not aligned)
    phase = np.radians(PHASE_ERROR_DEG * phase_deg + arbitrary)
    return 10 ** (GAIN_ERROR_DB * gain_db / 20) * np.exp(1j * phase)


def convert(samples: np.ndarray) -> np.ndarray:
    """A 12-bit converter."""
    rails = np.ascontiguousarray(samples, np.complex64).view(np.float32) * 2048
    np.rint(rails, out=rails)
    rails *= 1 / 2048
    return np.clip(rails, -1, PEAK, out=rails).view(np.complex64)


class Mixer:
    """Each chain's image and its constant: LO leakage when sending, DC when receiving."""

    def __init__(self, rng: np.random.Generator, chains: int, image: bool, constant: float) -> None:
        phases = np.exp(2j * np.pi * rng.random((2, chains, 1))).astype(np.complex64)
        self.image = phases[0] * amplitude(IMAGE_DBC) * image
        self._constant = phases[1] * constant

    def apply(self, samples: np.ndarray) -> np.ndarray:
        mixed = samples.conj()
        mixed *= self.image
        mixed += samples
        mixed += self._constant
        return mixed


class Path(NamedTuple):
    """A part of what arrives that is turned in its own way, and so does not repeat."""

    spectrum: np.ndarray  # (1 or channels, period)
    gains: np.ndarray  # (1 or channels,)
    turning: np.ndarray  # (samples,)


class Receiver:
    """Samples a repeating signal with its own clock, and adds its own noise."""

    def __init__(
        self,
        rng: np.random.Generator,
        channels: int,
        flaws: FlawSettings,
        crystal_error: float,
        noise_power: float,
        interference: Interference | None,
        array: Chips,
        is_array: bool,
    ) -> None:
        self._interference, self._array, self._is_array = interference, array, is_array
        self._rng, self._flaws, self._channels = rng, flaws, channels
        self._crystal_error, self._noise_power = crystal_error, noise_power
        dc = amplitude(DC_OFFSET_DBFS) * flaws.dc_offset
        self._mixer = Mixer(rng, channels, flaws.iq_imbalance, dc)
        self.start_frames = 0.0  # how far into a frame its last capture began

    def capture(
        self,
        spectrum: np.ndarray | None,
        count: int,
        gain: float | np.ndarray,
        carrier_hz: float,
        sample_rate_hz: float,
        detuning_hz: float,
        away_hz: float,
        paths: Sequence[Path] = (),
    ) -> np.ndarray:
        """`spectrum` is (channels, period): the FFT of one period at the antennas, or None.

        The transmitter is tuned `detuning_hz` above this receiver, and this receiver `away_hz`
        above the carrier on which the room's interference lies.
        """
        samples = white(self._rng, self._channels, count)
        samples *= self._noise_power**0.5
        if spectrum is not None:
            offset_hz = detuning_hz - self._crystal_error * carrier_hz * self._flaws.carrier_offset
            signal = self._sample(spectrum, count, paths)
            signal *= self._lo(count, offset_hz, sample_rate_hz)
            if self._is_array:
                self._array.jitter(signal, sample_rate_hz)
            samples += signal
        if self._interference:
            away_hz += self._crystal_error * carrier_hz * self._flaws.carrier_offset
            self._interference.add_to(samples, self._noise_power, sample_rate_hz, away_hz)
        samples *= np.asarray(gain, np.float32).reshape(-1, 1)
        samples = self._mixer.apply(samples)
        return convert(samples) if self._flaws.converters else samples

    def _sample(self, spectrum: np.ndarray, count: int, paths: Sequence[Path]) -> np.ndarray:
        whole, fraction = self._rng.integers(spectrum.shape[1]), self._rng.random()
        start = whole * self._flaws.start_time + fraction * self._flaws.fractional_delay
        self.start_frames = float(start) / spectrum.shape[1]
        clock = count, start, 1 / (1 + self._crystal_error * self._flaws.clock_offset)
        signal = sample(spectrum, *clock)
        for path in paths:
            signal += path.gains[:, None] * (sample(path.spectrum, *clock) * path.turning)
        return signal

    def _lo(self, count: int, offset_hz: float, sample_rate_hz: float) -> np.ndarray:
        lo = ramp(offset_hz / sample_rate_hz, count)
        lo *= complex(np.exp(2j * np.pi * self._rng.random() * self._flaws.start_time))
        if self._flaws.phase_noise:
            # A link has two synthesisers, but those of an array of several chips are theirs to add.
            synthesisers = 2 if self._array.count == 1 else int(not self._is_array)
            phases = synthesisers**0.5 * synthesiser_phases(self._rng, 1, count, sample_rate_hz)[0]
            # The array's own echo has one crystal at both ends, so its wander cancels.
            wander = crystal_wander(self._rng, count, sample_rate_hz) * (not self._is_array)
            lo *= phasors(phases + wander)
        return lo
