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
        radios = dict.fromkeys(RECEIVERS, identity)
        return Bench(self._air.antennas, scene.settings.phases_aligned, False, radios)

    def transmit(self, samples: np.ndarray) -> None:
        self._air.advance()
        self._emitted = self._air.emit(samples)

    def capture(self, count: int) -> dict[str, Capture]:
        captures = {
            name: Capture(self._air.capture(name, count, self._emitted)) for name in RECEIVERS
        }
        self.mute()
        return captures

    def mute(self) -> None:
        self._emitted = None

    pause = close = mute
