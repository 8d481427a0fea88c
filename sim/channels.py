"""The channels from the array to Bob and Willie: fading that ages, or a measured trace."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

USERS = ("bob", "willie")
_TAPS = 10


def complex_normal(rng: np.random.Generator, *shape: int) -> np.ndarray:
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0] * 0.5**0.5


class Channels(Protocol):
    """h(f) = shapes(f) @ state[user], for y = hᴴx and unit mean gain on each antenna."""

    flat: bool
    state: np.ndarray  # (users, shapes, antennas)

    def shapes(self, frequencies_hz: np.ndarray) -> np.ndarray: ...

    def advance(self) -> None: ...


class Fading:
    """Rayleigh taps under an exponential delay profile, each a Gauss-Markov process."""

    def __init__(
        self,
        rng: np.random.Generator,
        users: int,
        antennas: int,
        ageing_db: float,
        delay_spread_s: float,
    ) -> None:
        self.flat = delay_spread_s == 0
        steps = np.arange(1 if self.flat else _TAPS) / 2
        self._delays_s = steps * delay_spread_s
        self._amplitudes = np.sqrt(np.exp(-steps) / np.exp(-steps).sum())
        self._rng, self._new_share = rng, 10 ** (ageing_db / 10)
        self.state = complex_normal(rng, users, len(steps), antennas)

    def shapes(self, frequencies_hz: np.ndarray) -> np.ndarray:
        return self._amplitudes * np.exp(2j * np.pi * np.outer(frequencies_hz, self._delays_s))

    def advance(self) -> None:
        fresh = complex_normal(self._rng, *self.state.shape)
        self.state = (1 - self._new_share) ** 0.5 * self.state + self._new_share**0.5 * fresh


@dataclass(frozen=True, eq=False)
class Trace:
    """Measured channels. The rows are Bob, each of Willie's antennas, then each listener's."""

    h: np.ndarray  # (time, rows, frequencies, antennas), each receiver at unit mean gain
    f_hz: np.ndarray  # rising, from the carrier

    @cached_property
    def spline(self) -> Callable[[np.ndarray], np.ndarray]:
        """The weight of each measured frequency at any other: (wanted, measured)."""
        from scipy.interpolate import CubicSpline

        return CubicSpline(self.f_hz, np.eye(len(self.f_hz)))


class Playback:
    """A trace, one snapshot a cycle, forth and back. A cubic spline joins its frequencies."""

    def __init__(self, trace: Trace) -> None:
        self._trace, self._step = trace, 0
        self.flat = len(trace.f_hz) == 1
        self.state = trace.h[0]

    def shapes(self, frequencies_hz: np.ndarray) -> np.ndarray:
        if self.flat:
            return np.ones((len(frequencies_hz), 1))
        known_hz = self._trace.f_hz
        return self._trace.spline(np.clip(frequencies_hz, known_hz[0], known_hz[-1]))

    def advance(self) -> None:
        self._step += 1
        last = len(self._trace.h) - 1
        self.state = self._trace.h[last - abs(self._step % max(2 * last, 1) - last)]
