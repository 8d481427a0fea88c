"""The RF flaws of an AD9361-like transmitter and receiver, applied to samples."""

import numpy as np
from scipy import fft
from scipy.signal import ZoomFFT, lfilter

from radio.protocol import PEAK
from sim.interference import Interference
from sim.settings import FlawSettings

IMAGE_DBC = -50.0
LO_LEAKAGE_DBFS = -50.0
DC_OFFSET_DBFS = -55.0
GAIN_ERROR_DB = 0.3
PHASE_ERROR_DEG = 3.0
# A link has two synthesisers. Each has white noise inside its loop, and its crystal wanders.
PHASE_NOISE_DEG = 0.4
PHASE_NOISE_CORNER_HZ = 100e3
PHASE_WANDER_RAD2_PER_S = 0.125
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
    rails = np.rint(np.ascontiguousarray(samples, np.complex64).view(np.float32) * 2048) / 2048
    return np.clip(rails, -1, PEAK, out=rails).view(np.complex64)


class Mixer:
    """Each chain's image and its constant: LO leakage when sending, DC when receiving."""

    def __init__(self, rng: np.random.Generator, chains: int, image: bool, constant: float) -> None:
        phases = np.exp(2j * np.pi * rng.random((2, chains, 1))).astype(np.complex64)
        self.image = phases[0] * amplitude(IMAGE_DBC) * image
        self._constant = phases[1] * constant

    def apply(self, samples: np.ndarray) -> np.ndarray:
        return samples + self.image * samples.conj() + self._constant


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
    ) -> None:
        self._interference = interference
        self._rng, self._flaws, self._channels = rng, flaws, channels
        self._crystal_error, self._noise_power = crystal_error, noise_power
        dc = amplitude(DC_OFFSET_DBFS) * flaws.dc_offset
        self._mixer = Mixer(rng, channels, flaws.iq_imbalance, dc)
        self._resampler: ZoomFFT | None = None

    def capture(
        self,
        spectrum: np.ndarray | None,
        count: int,
        gain: float | np.ndarray,
        carrier_hz: float,
        sample_rate_hz: float,
        detuning_hz: float,
        away_hz: float,
    ) -> np.ndarray:
        """`spectrum` is (channels, period): the FFT of one period at the antennas, or None.

        The transmitter is tuned `detuning_hz` above this receiver, and this receiver `away_hz`
        above the carrier on which the room's interference lies.
        """
        noise = self._rng.standard_normal((self._channels, 2 * count), np.float32)
        samples = noise.view(np.complex64) * (self._noise_power / 2) ** 0.5
        if spectrum is not None:
            offset_hz = detuning_hz - self._crystal_error * carrier_hz * self._flaws.carrier_offset
            samples += self._sample(spectrum, count) * self._lo(count, offset_hz, sample_rate_hz)
        if self._interference:
            away_hz += self._crystal_error * carrier_hz * self._flaws.carrier_offset
            self._interference.add_to(samples, self._noise_power, sample_rate_hz, away_hz)
        samples = self._mixer.apply(samples * np.asarray(gain, np.float32).reshape(-1, 1))
        return convert(samples) if self._flaws.converters else samples

    def _sample(self, spectrum: np.ndarray, count: int) -> np.ndarray:
        period = spectrum.shape[1]
        whole, fraction = self._rng.integers(period), self._rng.random()
        start = whole * self._flaws.start_time + fraction * self._flaws.fractional_delay
        spectrum = spectrum * _turn(fft.fftfreq(period) * start)
        if not (self._crystal_error and self._flaws.clock_offset):
            return np.tile(fft.ifft(spectrum), -(-count // period))[:, :count]
        # The Fourier series, summed at the receiver's own instants: exact at any clock ratio.
        step = 1 / (1 + self._crystal_error)
        if self._resampler is None or (self._resampler.n, self._resampler.m) != (period, count):
            self._resampler = ZoomFFT(period, [0, -step * count], count, fs=period)
            self._recentre = _turn(-(period // 2) * step / period * np.arange(count)) / period
        return self._resampler(fft.fftshift(spectrum, axes=1)).astype(np.complex64) * self._recentre

    def _lo(self, count: int, offset_hz: float, sample_rate_hz: float) -> np.ndarray:
        turns = offset_hz / sample_rate_hz * np.arange(count)
        turns += self._rng.random() * self._flaws.start_time
        if self._flaws.phase_noise:
            fast, slow = self._rng.standard_normal((2, count), np.float32)
            pole = np.exp(-2 * np.pi * PHASE_NOISE_CORNER_HZ / sample_rate_hz)
            drive = np.radians(PHASE_NOISE_DEG) * (2 * (1 - pole**2)) ** 0.5
            wander = np.cumsum(slow) * (2 * PHASE_WANDER_RAD2_PER_S / sample_rate_hz) ** 0.5
            turns += (lfilter([drive], [1, -pole], fast) + wander) / (2 * np.pi)
        return _turn(turns)


def _turn(turns: np.ndarray) -> np.ndarray:
    angle = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    return np.stack([np.cos(angle), np.sin(angle)], axis=-1).view(np.complex64)[..., 0]
