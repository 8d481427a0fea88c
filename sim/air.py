"""Everything between the array's DACs and the receivers' ADCs."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from scipy import fft

from sim.channels import USERS, Channels, Fading, Playback, Trace
from sim.echo import background, line_array
from sim.interference import Interference
from sim.listeners import Listener, ListenerFading
from sim.rf import filters, front_end
from sim.rf.amplifier import Amplifier
from sim.rf.chips import Chips
from sim.rf.front_end import Mixer, Path, Receiver, amplitude, chain_gains
from sim.rf.noise import PHASE_NOISE_DEG
from sim.rf.sampling import ramp, turned
from sim.settings import SimSettings
from sim.targets import LIGHT_MPS, Reflector, reflectors_at

# Where a beam aimed straight at a receiver lands on its ADC, before fading.
_AIMED_LEVEL_DBFS = -21.0
_PHASE_JUMP_DEG = 60.0
_MAX_RECEIVERS = 7


@dataclass(frozen=True)
class Scene:
    settings: SimSettings
    seed: int
    carrier_hz: float
    sample_rate_hz: float
    power_dbfs: float  # the power at which the settings' SNRs hold
    occupied_fraction: float  # the share of the band in which they hold
    listeners: tuple[Listener, ...]  # Willie first
    trace: Trace | None = None
    # Receivers on another's board, and so on its crystal: each with the first one there.
    hosts: Mapping[str, str] = field(default_factory=dict)


class Air:
    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        settings, flaws = scene.settings, scene.settings.flaws
        # A stream for each purpose, so that a flaw or a listener leaves the rest as it was.
        streams = np.random.default_rng(scene.seed).spawn(5 + _MAX_RECEIVERS)
        fading, hardware, self._changes, *noises, crowd, chips = streams
        self._channels = self._make_channels(fading, crowd)
        self.antennas = antennas = self._channels.state.shape[-1]
        self.chips = Chips(
            chips, antennas, settings.chips, flaws.phase_noise, settings.chip_skew_samples
        )
        self._tx_chains = chain_gains(hardware, antennas, flaws, settings.phases_aligned)
        self._rx_chains = chain_gains(hardware, antennas, flaws, settings.phases_aligned)
        leakage = amplitude(front_end.LO_LEAKAGE_DBFS) * flaws.lo_leakage
        self._tx_mixer = Mixer(hardware, antennas, flaws.iq_imbalance, leakage)
        self.amplifier = Amplifier(settings.compression_dbc if flaws.compression else None)
        self._background = background(hardware, antennas, settings.leakage_db, settings.clutter_db)
        self.has_target = settings.target

        users = Listener("bob", 1, settings.bob_snr_db), *scene.listeners
        # Fading keeps a row for a Willie who is absent, since others stand at distances from him.
        ends = np.cumsum([max(user.antennas, not scene.trace) for user in users])
        self._rows = {u.name: slice(e - u.antennas, e) for u, e in zip(users, ends, strict=True)}
        self._moves = np.ones((len(self._channels.state), 1, antennas), complex)
        everyone = (
            Listener("array", antennas, settings.echo_snr_db),
            *(u for u in users if u.antennas),
        )
        self.receivers = {one.name: one.antennas for one in everyone}
        errors = hardware.uniform(-1e-6, 1e-6, len(everyone)) * settings.oscillator_ppm
        crystals = dict(zip(self.receivers, (errors - errors[0]).tolist(), strict=True))
        self._noise: dict[str, float] = {}
        self._adc_gain: dict[str, float] = {}
        self._others: dict[str, Interference] = {}
        self._receivers = {
            one.name: self._make_receiver(one, crystals[scene.hosts.get(one.name, one.name)], rng)
            for one, rng in zip(everyone, noises, strict=False)
        }
        # `rf_bandwidth` of the transmitter ("tx") and of each receiver, once a client sets it.
        self.bandwidths_hz: dict[str, float] = {}
        self._room_carrier_hz = scene.carrier_hz
        self._cycle = -1
        # When the present capture starts, and how long it is. The back end keeps the time.
        self.time_s = self.capture_s = 0.0
        shape = len(self._channels.state), len(settings.targets)
        turns = np.random.default_rng([scene.seed, 5]).random(shape)
        self._echo_phases = np.exp(2j * np.pi * turns)  # of each target, at each user's antenna
        self._shapes = lru_cache(maxsize=2 * _MAX_RECEIVERS)(self._shapes_on_fft_grid)

    @property
    def flat(self) -> bool:
        """Whether a channel is the same across the band, but for the filters that all share."""
        return self._channels.flat and not self._is_skewed

    def advance(self) -> None:
        """Start the next cycle."""
        self._cycle += 1
        if self._cycle:
            self._channels.advance()
        if self._cycle != self.scene.settings.change_at_cycle:
            return
        if self.scene.settings.change == "move":
            moved = self._moves[self._rows["willie"]]
            moved[:] = np.exp(2j * np.pi * self._changes.random(moved.shape))
        else:
            self._tx_chains[-1] *= np.exp(1j * np.radians(_PHASE_JUMP_DEG))

    def emit(self, samples: np.ndarray) -> np.ndarray:
        """The spectrum at the antennas while the DACs repeat (antennas, samples)."""
        if self.scene.settings.flaws.converters:
            samples = front_end.convert(samples)
        mixed = self._tx_mixer.apply(samples)
        self.amplifier.apply(mixed)
        mixed *= self._tx_gains.astype(np.complex64)[:, None]
        self.chips.jitter(mixed, self.scene.sample_rate_hz)
        return self._skewed(fft.fft(mixed, overwrite_x=True))

    def capture(
        self,
        name: str,
        count: int,
        emitted: np.ndarray | None,
        gain: float | np.ndarray = 1.0,
        detuning_hz: float = 0.0,
    ) -> np.ndarray:
        """What one receiver's ADCs give. `emitted` is from `emit`, or None for silence."""
        scene, spectrum, paths = self.scene, None, []
        if emitted is not None and abs(detuning_hz) < scene.sample_rate_hz / 2:
            spectrum = self._arriving(name, emitted)
            paths = list(self._echoes(name, emitted, count))
            if name == "array" and self.chips.phase_variance and count > 2 * emitted.shape[1]:
                paths += self._transmit_jitter(emitted, count)
        gain = gain * self._adc_gain[name]
        away_hz = scene.carrier_hz - detuning_hz - self._room_carrier_hz
        tuning = scene.carrier_hz, scene.sample_rate_hz, detuning_hz, away_hz
        return self._receivers[name].capture(spectrum, count, gain, *tuning, paths)

    def true_channel(self, name: str, frequencies_hz: np.ndarray) -> np.ndarray:
        """(frequencies, antennas), from the DACs to the receiver's first antenna."""
        return self.true_channels(name, frequencies_hz)[0]

    def true_channels(
        self, name: str, frequencies_hz: np.ndarray, into_capture_s: float = 0.0
    ) -> np.ndarray:
        """(his antennas, frequencies, the array's), without the filters."""
        h = self._channels.shapes(frequencies_hz) @ self._state(name)
        for parts, gains in self._reflected_to(name):
            delays_s = [self._delay_s(part, into_capture_s) for part in parts]
            turns = np.outer(self.scene.carrier_hz + frequencies_hz, delays_s)
            phases = np.exp(2j * np.pi * turns) @ [part.amplitude for part in parts]
            towards = line_array(self.antennas, parts[0].angle_deg)
            h = h + gains.conj()[:, None, None] * phases[:, None] * towards
        return h * self._true_chains(frequencies_hz).conj()

    def frames_until_one_starts(self, name: str) -> float:
        """From the start of that receiver's last capture. It is under 1."""
        return -self._receivers[name].start_frames % 1

    def true_echo(self, frequencies_hz: np.ndarray) -> np.ndarray:
        """(frequencies, antennas): the target as a channel to the array's best combination."""
        strength = np.linalg.norm(self._rx_chains) * self.has_target
        return strength * self._target * self._true_chains(frequencies_hz).conj()

    def true_leakage_jitter(self, weights: np.ndarray) -> np.ndarray:
        """(frequencies,): what phase noise makes of a beam's background, in that combination."""
        if not self._background.any():
            return np.zeros(len(weights))
        combiner = self._target.conj() * abs(self._rx_chains) ** 2 / np.linalg.norm(self._rx_chains)
        paths = combiner[:, None] * self._background * (self._tx_gains * weights)[:, None]
        chips = np.eye(self.chips.count)[self.chips.of_antenna]
        shares = chips.T @ paths @ chips  # (frequencies, receiving chip, sending chip)
        jittered = sum((abs(shares.sum(axis=side)) ** 2).sum(axis=1) for side in (1, 2))
        return jittered * np.radians(PHASE_NOISE_DEG) ** 2 * self.scene.settings.flaws.phase_noise

    def true_filters(self, name: str, frequencies_hz: np.ndarray) -> np.ndarray:
        """(frequencies,), at unit mean power over the occupied band, where the SNRs hold."""
        return self._filters(frequencies_hz, self.scene.sample_rate_hz, self._bandwidths(name))

    @property
    def true_images(self) -> np.ndarray:
        """(antennas): how much of its own conjugate each transmit chain adds."""
        return self._tx_mixer.image[:, 0]

    def true_noise(self, name: str) -> float:
        """The quiet noise level on one resource element, in the units of `true_channel`."""
        rounding = front_end.QUANTISATION_POWER * self.scene.settings.flaws.converters
        unbroken = self._others[name].unbroken if name in self._others else 0.0
        return (
            self._noise[name] * (1 + unbroken)
            + rounding * self.scene.occupied_fraction / self._adc_gain[name] ** 2
        )

    def _make_channels(self, pair: np.random.Generator, crowd: np.random.Generator) -> Channels:
        scene, settings = self.scene, self.scene.settings
        if scene.trace:
            return Playback(scene.trace)
        fading = settings.antennas, settings.ageing_db, settings.delay_spread_s
        others = Fading(crowd, sum(max(one.antennas, 1) for one in scene.listeners) - 1, *fading)
        return ListenerFading(Fading(pair, len(USERS), *fading), others, scene.listeners)

    def _make_receiver(self, one: Listener, crystal: float, rng: np.random.Generator) -> Receiver:
        settings, name, is_array = self.scene.settings, one.name, one.name == "array"
        power = 10 ** (self.scene.power_dbfs / 10)
        self._noise[name] = power / 10 ** (one.snr_db / 10)
        wideband_noise = self._noise[name] / self.scene.occupied_fraction
        paths = 1 + float(np.mean(abs(self._background) ** 2)) * is_array
        aimed = self.antennas * (power * paths + wideband_noise)
        self._adc_gain[name] = amplitude(_AIMED_LEVEL_DBFS + settings.rx_gain_db) / aimed**0.5
        if settings.interference.at is None or name in settings.interference.at:
            self._others[name] = Interference(rng.spawn(1)[0], settings.interference, one.antennas)
        others = self._others.get(name)
        return Receiver(
            rng, one.antennas, settings.flaws, crystal, wideband_noise, others, self.chips, is_array
        )

    @property
    def _target(self) -> np.ndarray:
        return line_array(self.antennas, self.scene.settings.target_angle_deg)

    @property
    def _tx_gains(self) -> np.ndarray:
        return self._tx_chains * self.chips.tx_phases

    @property
    def _is_skewed(self) -> bool:
        return self.chips.count > 1 and self.chips.skew_samples != 0

    def _true_chains(self, frequencies_hz: np.ndarray) -> np.ndarray:
        if not self._is_skewed:
            return np.broadcast_to(self._tx_gains, (len(frequencies_hz), self.antennas))
        return self._tx_gains * self.chips.skew(frequencies_hz / self.scene.sample_rate_hz).T

    def _skewed(self, spectrum: np.ndarray) -> np.ndarray:
        if self._is_skewed:
            spectrum *= self.chips.skew(fft.fftfreq(spectrum.shape[1]))
        return spectrum

    def _state(self, name: str) -> np.ndarray:
        """(his antennas, shapes, the array's antennas)."""
        return self._channels.state[self._rows[name]] * self._moves[self._rows[name]]

    def _arriving(self, name: str, emitted: np.ndarray) -> np.ndarray:
        grid = emitted.shape[1], self.scene.sample_rate_hz, self._bandwidths(name)
        if name == "array":
            paths = self._background + np.outer(self._target, self._target.conj()) * self.has_target
            paths *= (self._rx_chains * self.chips.rx_phases)[:, None]
            return self._skewed(paths.astype(np.complex64) @ emitted * self._shapes(*grid, True))
        parts = self._state(name).conj().astype(np.complex64) @ emitted
        parts *= self._shapes(*grid, self._channels.flat)
        return parts.sum(axis=1)

    def _reflected_to(self, name: str) -> Iterator[tuple[list[Reflector], np.ndarray]]:
        """Each target's parts in the middle of the capture, and its gain at each antenna."""
        settings = self.scene.settings
        for number, target in enumerate(settings.targets.values()):
            parts = list(reflectors_at(target, self.time_s + self.capture_s / 2))
            if name == "array":
                arriving = line_array(self.antennas, parts[0].angle_deg)
                yield parts, arriving * self._rx_chains * self.chips.rx_phases
            elif (level_db := settings.echo_at_users_db) is not None:
                level = amplitude(level_db - target.strength_db)
                yield parts, level * self._echo_phases[self._rows[name], number]

    def _delay_s(self, reflector: Reflector, into_capture_s: float) -> float:
        """A user is taken to be as far from the target as the array is."""
        moved_m = reflector.speed_mps * (into_capture_s - self.capture_s / 2)
        return 2 * (reflector.range_m + moved_m) / LIGHT_MPS

    def _echoes(self, name: str, emitted: np.ndarray, count: int) -> Iterator[Path]:
        """A target's parts lie so close that they differ only in the carrier's phase."""
        period, rate_hz, carrier_hz = (
            emitted.shape[1],
            self.scene.sample_rate_hz,
            self.scene.carrier_hz,
        )
        for parts, gains in self._reflected_to(name):
            delayed = turned(-fft.fftfreq(period, 1 / rate_hz) * 2 * parts[0].range_m / LIGHT_MPS)
            towards = line_array(self.antennas, parts[0].angle_deg).conj().astype(np.complex64)
            filtered = self._shapes(period, rate_hz, self._bandwidths(name), True)
            spectrum = towards @ emitted * delayed * filtered
            if name == "array" and self._is_skewed:
                spectrum = self._skewed(spectrum.repeat(self.antennas, axis=0))
            turning = np.zeros(count, np.complex64)
            for part in parts:
                start = part.amplitude * np.exp(-2j * np.pi * carrier_hz * self._delay_s(part, 0))
                doppler_hz = -2 * part.speed_mps * carrier_hz / LIGHT_MPS
                turning += complex(start) * ramp(doppler_hz / rate_hz, count)
            yield Path(spectrum, gains.astype(np.complex64), turning)

    def _transmit_jitter(self, emitted: np.ndarray, count: int) -> Iterator[Path]:
        """That of `emit` repeats with the frame, and a dwell would cancel it as no radio can."""
        for chip, jitter in enumerate(self.chips.fresh_jitter(count, self.scene.sample_rate_hz)):
            own = self._arriving("array", emitted * (self.chips.of_antenna == chip)[:, None])
            yield Path(own, np.ones(1, np.complex64), jitter)

    def _bandwidths(self, name: str) -> tuple[float, float]:
        usual_hz = self.scene.settings.rf_bandwidth_hz or 2 * self.scene.sample_rate_hz
        return self.bandwidths_hz.get("tx", usual_hz), self.bandwidths_hz.get(name, usual_hz)

    def _filters(
        self, frequencies_hz: np.ndarray, sample_rate_hz: float, bandwidths_hz: tuple[float, float]
    ) -> np.ndarray:
        if not self.scene.settings.flaws.filters:
            return np.ones(len(frequencies_hz))
        band_hz = self.scene.occupied_fraction * sample_rate_hz
        mean_gain = filters.rms_gain(band_hz, *bandwidths_hz)
        return filters.response(frequencies_hz, *bandwidths_hz) / mean_gain

    def _shapes_on_fft_grid(
        self, period: int, sample_rate_hz: float, bandwidths_hz: tuple[float, float], flat: bool
    ) -> np.ndarray:
        """(shapes, period): each shape's gain, through the filters."""
        frequencies_hz = fft.fftfreq(period, 1 / sample_rate_hz)
        shapes = np.ones((1, 1)) if flat else self._channels.shapes(frequencies_hz).T.conj()
        gains = shapes * self._filters(frequencies_hz, sample_rate_hz, bandwidths_hz)
        return np.ascontiguousarray(gains, np.complex64)
