"""The simulator as a testbed."""

import numpy as np

from radio.protocol import RECEIVERS, Bench, Capture
from sim.air import Air


class SimulatedTestbed:
    def __init__(self, air: Air) -> None:
        self._air = air
        self._emitted: np.ndarray | None = None

    def open(self) -> Bench:
        scene = self._air.scene
        identity = {"model": "simulator", "serial": f"seed {scene.seed}"}
        radios = dict.fromkeys(self._air.receivers, identity)
        listeners = {
            one.name: one.antennas
            for one in scene.listeners
            if one.antennas != 1 or one.name not in RECEIVERS
        }
        aligned, chips = scene.settings.phases_aligned, self._air.chips.count
        return Bench(self._air.antennas, aligned, False, radios, listeners, chips)

    def transmit(self, samples: np.ndarray) -> None:
        self._air.advance()
        self._emitted = self._air.emit(samples)

    def capture(self, count: int) -> dict[str, Capture]:
        air = self._air  # with no clock, each capture follows the last at once
        air.time_s, air.capture_s = air.time_s + air.capture_s, count / air.scene.sample_rate_hz
        captures = {
            name: Capture(self._air.capture(name, count, self._emitted))
            for name in self._air.receivers
        }
        self.mute()
        return captures

    def mute(self) -> None:
        self._emitted = None

    pause = close = mute
