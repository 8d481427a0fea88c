"""Other users of the band: Wi-Fi's packets, and a steady tone."""

import numpy as np

from sim.rf.noise import white
from sim.rf.sampling import ramp
from sim.settings import InterferenceSettings

PACKET_S = (0.2e-3, 1.5e-3)
WIFI_WIDTH_HZ = 20e6


class Interference:
    """What one receiver hears of them. Each reaches its channels at phases of their own."""

    def __init__(
        self, rng: np.random.Generator, settings: InterferenceSettings, channels: int
    ) -> None:
        self._rng, self._settings = rng, settings
        self._wifi_path, self._tone_path = np.exp(2j * np.pi * rng.random((2, channels, 1)))

    def add_to(
        self, samples: np.ndarray, noise_power: float, sample_rate_hz: float, away_hz: float
    ) -> None:
        """`samples` is (channels, count), at an LO `away_hz` from the room's own carrier."""
        settings, count = self._settings, samples.shape[1]
        if settings.wifi_db is not None and abs(away_hz) < (WIFI_WIDTH_HZ + sample_rate_hz) / 2:
            size = (noise_power * 10 ** (settings.wifi_db / 10)) ** 0.5
            for start, end in self._packets(count, sample_rate_hz):
                samples[:, start:end] += self._wifi_path * size * white(self._rng, 1, end - start)
        turns = (settings.tone_offset_hz - away_hz) / sample_rate_hz
        if settings.tone_db is not None and abs(turns) < 0.5:
            size = (noise_power * 10 ** (settings.tone_db / 10)) ** 0.5
            paths = self._tone_path * size * np.exp(2j * np.pi * self._rng.random())
            samples += paths.astype(np.complex64) * ramp(turns, count)

    @property
    def unbroken(self) -> float:
        """The power, over the noise, of Wi-Fi that leaves no gap to listen in."""
        wifi_db = self._settings.wifi_db
        return 10 ** (wifi_db / 10) if wifi_db is not None and self._settings.wifi_share == 1 else 0

    def _packets(self, count: int, sample_rate_hz: float) -> list[tuple[int, int]]:
        """Packets of uniform length, with exponential gaps that leave them their share of time."""
        share = self._settings.wifi_share
        mean_gap_s = sum(PACKET_S) / 2 * (1 - share) / share
        # It begins well before the capture, which may so open in the middle of a packet.
        now_s, packets = -20 * PACKET_S[1], []
        while now_s * sample_rate_hz < count:
            start_s = now_s + self._rng.exponential(mean_gap_s)
            now_s = start_s + self._rng.uniform(*PACKET_S)
            start, end = (min(max(round(s * sample_rate_hz), 0), count) for s in (start_s, now_s))
            packets += [(start, end)] * (end > start)
        return packets
