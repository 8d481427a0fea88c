"""An array that is spread over several chips, as the FMCOMMS5's is."""

import numpy as np

from sim.rf.noise import PHASE_NOISE_DEG, phasors, synthesiser_phases


class Chips:
    """They share a crystal, but each has its own synthesisers. Arrays are (antennas, ...)."""

    def __init__(
        self, rng: np.random.Generator, antennas: int, count: int, phase_noise: bool, skew: int
    ) -> None:
        self._rng, self.count = rng, min(count, antennas)
        self.of_antenna = np.arange(antennas) * self.count // antennas
        self.skew_samples = skew  # by which every chip but the first is late, each way
        self.phase_variance = np.radians(PHASE_NOISE_DEG) ** 2 * (phase_noise and self.count > 1)
        self.tx_phases, self.rx_phases = np.ones((2, antennas), complex)
        self.retune(transmit=True)
        self.retune(transmit=False)

    def retune(self, transmit: bool) -> None:
        """A synthesiser locks at any phase. The first chip's is the reference."""
        turns = np.r_[0, self._rng.random(self.count - 1)]
        phases = self.tx_phases if transmit else self.rx_phases
        phases[:] = np.exp(2j * np.pi * turns)[self.of_antenna]

    def jitter(self, samples: np.ndarray, sample_rate_hz: float) -> None:
        """Turns each chip's samples by its own phase noise, in place."""
        if self.phase_variance:
            phases = synthesiser_phases(self._rng, self.count, samples.shape[1], sample_rate_hz)
            samples *= phasors(phases)[self.of_antenna]

    def fresh_jitter(self, count: int, sample_rate_hz: float) -> np.ndarray:
        """(chips, count): what each chip's phase noise adds to a signal of 1."""
        return phasors(synthesiser_phases(self._rng, self.count, count, sample_rate_hz)) - 1

    def skew(self, cycles_per_sample: np.ndarray) -> np.ndarray:
        """(antennas, frequencies): the gain of the later chips' delay."""
        delays = self.skew_samples * (self.of_antenna > 0)
        return np.exp(-2j * np.pi * np.outer(delays, cycles_per_sample))
