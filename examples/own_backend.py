"""A back end of one's own. Fixed gains and noise stand where a driver's calls would.

It also works as a plug-in: covertbeam run --plugin own_backend.py --set radio.backend=cables
"""

import numpy as np

import covertbeam

ANTENNAS, NOISE_RMS = 4, 1e-3


@covertbeam.backend("cables", parallel=True)  # leave `parallel` out for real hardware
class Cables:
    def __init__(self, radio: covertbeam.RadioSettings, seed: int) -> None:
        self._rng = np.random.default_rng(seed)
        bob, willie = self._rng.normal(0, 0.05, (2, 1, 2 * ANTENNAS)).view(complex)
        target = np.exp(1j * np.pi * np.arange(ANTENNAS) * np.sin(np.radians(20)))
        # Each is (the receiver's channels, the array's antennas).
        self._paths = {
            "array": 0.05 * np.outer(target, target.conj()),
            "bob": bob,
            "willie": willie,
        }
        self.mute()

    def open(self) -> covertbeam.Bench:
        radios = {name: {"model": "cables"} for name in self._paths}
        return covertbeam.Bench(ANTENNAS, phases_aligned=True, real_time=False, radios=radios)

    def transmit(self, samples: np.ndarray) -> None:
        self._on_air = samples

    def capture(self, count: int) -> dict[str, covertbeam.Capture]:
        sent = self._on_air.take(np.arange(count), axis=1, mode="wrap")
        self.mute()  # a frame repeats only until its capture ends
        captures = {}
        for name, path in self._paths.items():
            noise = self._rng.normal(0, NOISE_RMS, (len(path), 2 * count)).view(complex)
            captures[name] = covertbeam.Capture(path @ sent + noise)
        return captures

    def mute(self) -> None:
        self._on_air = np.zeros((ANTENNAS, 1), complex)

    pause = close = mute


if __name__ == "__main__":
    summary = covertbeam.run("sim", {"radio.backend": "cables"}, cycles=15).summary
    rate, angle = summary["bob"]["rate_bits"], summary["radar"]["angle_deg"]
    print(f"Bob got {rate:.1f} bits, and the target is at {angle:.0f}°")
