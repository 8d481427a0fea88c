"""Everything between the array's DACs and the three receivers' ADCs."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

from radio.protocol import RECEIVERS
from sim import front_end
from sim.channels import USERS, Channels, Fading, Playback, Trace
from sim.echo import background, line_array
from sim.front_end import Mixer, Receiver, amplitude, chain_gains
from sim.interference import Interference
from sim.settings import SimSettings

# Where a beam aimed straight at a receiver lands on its ADC, before fading.
_AIMED_LEVEL_DBFS = -21.0
_PHASE_JUMP_DEG = 60.0


@dataclass(frozen=True)
class Scene:
    settings: SimSettings
    seed: int
    carrier_hz: float
    sample_rate_hz: float
    power_dbfs: float  # the power at which the settings' SNRs hold
    occupied_fraction: float  # the share of the band in which they hold
    trace: Trace | None = None
    shared_board: bool = False  # whether Bob and Willie run on one crystal


class Air:
    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        settings, flaws = scene.settings, scene.settings.flaws
        # A stream for each purpose, so that switching a flaw leaves the channels as they were.
        fading, hardware, self._changes, *noises = np.random.default_rng(scene.seed).spawn(6)
        self._channels: Channels = (
            Playback(scene.trace)
            if scene.trace
            else Fading(fading, settings.antennas, settings.ageing_db, settings.delay_spread_s)
        )
        self.flat = self._channels.flat
        self.antennas = antennas = self._channels.state.shape[-1]
        self._tx_chains = chain_gains(hardware, antennas, flaws, settings.phases_aligned)
        self._rx_chains = chain_gains(hardware, antennas, flaws, settings.phases_aligned)
        leakage = amplitude(front_end.LO_LEAKAGE_DBFS) * flaws.lo_leakage
        self._tx_mixer = Mixer(hardware, antennas, flaws.iq_imbalance, leakage)
        self._background = background(hardware, antennas, settings.leakage_db, settings.clutter_db)
        self.has_target = settings.target
        self._moves = np.ones((len(USERS), antennas), complex)

        crystals = hardware.uniform(-1e-6, 1e-6, 3) * settings.oscillator_ppm
        crystals[2] = crystals[1 if scene.shared_board else 2]
        power = 10 ** (scene.power_dbfs / 10)
        snrs_db = settings.echo_snr_db, settings.bob_snr_db, settings.willie_snr_db
        self._noise, self._adc_gain, self._receivers = {}, {}, {}
        for name, snr_db, crystal, rng in zip(RECEIVERS, snrs_db, crystals, noises, strict=True):
            self._noise[name] = power / 10 ** (snr_db / 10)
            wideband_noise = self._noise[name] / scene.occupied_fraction
            paths = 1 + float(np.mean(abs(self._background) ** 2)) * (name == "array")
            aimed = antennas * (power * paths + wideband_noise)
            self._adc_gain[name] = amplitude(_AIMED_LEVEL_DBFS + settings.rx_gain_db) / aimed**0.5
            channels = antennas if name == "array" else 1
            error = float(crystal - crystals[0])
            others = None
            if settings.interference.at is None or name in settings.interference.at:
                others = Interference(rng.spawn(1)[0], settings.interference, channels)
            self._receivers[name] = Receiver(rng, channels, flaws, error, wideband_noise, others)
        self._room_carrier_hz = scene.carrier_hz
        self._cycle = -1
        self._shapes = lru_cache(maxsize=2)(self._shapes_on_fft_grid)

    def advance(self) -> None:
        """Start the next cycle."""
        self._cycle += 1
        if self._cycle:
            self._channels.advance()
        if self._cycle != self.scene.settings.change_at_cycle:
            return
        if self.scene.settings.change == "move":
            self._moves[1] = np.exp(2j * np.pi * self._changes.random(self.antennas))
        else:
            self._tx_chains[-1] *= np.exp(1j * np.radians(_PHASE_JUMP_DEG))

    def emit(self, samples: np.ndarray) -> np.ndarray:
        """The spectrum at the antennas while the DACs repeat (antennas, samples)."""
        if self.scene.settings.flaws.converters:
            samples = front_end.convert(samples)
        chains = self._tx_chains.astype(np.complex64)[:, None]
        return fft.fft(self._tx_mixer.apply(samples) * chains)

    def capture(
        self,
        name: str,
        count: int,
        emitted: np.ndarray | None,
        gain: float | np.ndarray = 1.0,
        detuning_hz: float = 0.0,
    ) -> np.ndarray:
        """What one receiver's ADCs give. `emitted` is from `emit`, or None for silence."""
        scene, spectrum = self.scene, None
        if emitted is not None and abs(detuning_hz) < scene.sample_rate_hz / 2:
            spectrum = self._arriving(name, emitted)
        gain = gain * self._adc_gain[name]
        away_hz = scene.carrier_hz - detuning_hz - self._room_carrier_hz
        return self._receivers[name].capture(
            spectrum, count, gain, scene.carrier_hz, scene.sample_rate_hz, detuning_hz, away_hz
        )

    def true_channel(self, name: str, frequencies_hz: np.ndarray) -> np.ndarray:
        """(frequencies, antennas), from the DACs to the receiver's antenna."""
        return self._channels.shapes(frequencies_hz) @ self._state(name) * self._tx_chains.conj()

    @property
    def true_images(self) -> np.ndarray:
        """(antennas): how much of its own conjugate each transmit chain adds."""
        return self._tx_mixer.image[:, 0]

    def true_noise(self, name: str) -> float:
        """The noise on one resource element, in the units of `true_channel`."""
        rounding = front_end.QUANTISATION_POWER * self.scene.settings.flaws.converters
        return (
            self._noise[name] + rounding * self.scene.occupied_fraction / self._adc_gain[name] ** 2
        )

    def _state(self, name: str) -> np.ndarray:
        user = USERS.index(name)
        return self._channels.state[user] * self._moves[user]

    def _arriving(self, name: str, emitted: np.ndarray) -> np.ndarray:
        if name == "array":
            target = line_array(self.antennas, self.scene.settings.target_angle_deg)
            paths = self._background + np.outer(target, target.conj()) * self.has_target
            return (self._rx_chains[:, None] * paths).astype(np.complex64) @ emitted
        parts = self._state(name).conj().astype(np.complex64) @ emitted
        if self.flat:
            return parts
        shapes = self._shapes(parts.shape[1], self.scene.sample_rate_hz)
        return (parts * shapes).sum(axis=0, keepdims=True)

    def _shapes_on_fft_grid(self, period: int, sample_rate_hz: float) -> np.ndarray:
        shapes = self._channels.shapes(fft.fftfreq(period, 1 / sample_rate_hz))
        return np.ascontiguousarray(shapes.T.conj(), np.complex64)
