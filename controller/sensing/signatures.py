"""What an echo may look like across the antennas.

An echo that is received with the gains r, from a target whose channel is t, has the signature
v = r ⊗ t*. For block sums m whose noise has the covariance C, its score is |vᴴm|²/(vᴴCv).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from controller.estimation.array import plane_wave
from controller.sensing.doppler import likeness_of_neighbours

_SINES_PER_ANTENNA = 16


class Signature(NamedTuple):
    receive: np.ndarray
    transmit: np.ndarray

    @property
    def vector(self) -> np.ndarray:
        return np.outer(self.receive, self.transmit.conj()).ravel()


@dataclass(frozen=True, eq=False)
class PlaneWaves:
    """Those of a line array whose chains' gains are known."""

    receive_gains: np.ndarray
    transmit_gains: np.ndarray  # as they stand in a channel: conjugated
    spacing_wavelengths: float
    phase_error_rad: float
    freedom = 1  # of a score, in complex dimensions

    @property
    def grid(self) -> np.ndarray:
        """Sines. Wider than half a wavelength angles repeat, and those nearest broadside count."""
        count = _SINES_PER_ANTENNA * len(self.receive_gains) + 1
        return np.linspace(-1, 1, count) * min(1.0, 0.5 / self.spacing_wavelengths)

    def at(self, sine: float) -> Signature:
        wave = plane_wave(len(self.receive_gains), self.spacing_wavelengths, sine)
        return Signature(self.receive_gains * wave, self.transmit_gains * wave)

    def scores(self, sums: np.ndarray, covariance: np.ndarray, sines: np.ndarray) -> np.ndarray:
        """(shifts, sines), from (shifts, N²)."""
        vectors = self._vectors(sines)
        return (
            np.abs(sums @ vectors.conj().T) ** 2 / np.vecdot(vectors, vectors @ covariance.T).real
        )

    def extent(self, gram: np.ndarray) -> tuple[int, float]:
        """1 unless the angles close into a ring, and their length in radians between templates."""
        vectors = self._vectors(self.grid)
        length = float(np.arccos(likeness_of_neighbours(vectors, vectors @ gram.T)).sum())
        return int(self.spacing_wavelengths < 0.5), length

    def _vectors(self, sines: np.ndarray) -> np.ndarray:
        waves = plane_wave(len(self.receive_gains), self.spacing_wavelengths, sines)
        receive, transmit = self.receive_gains * waves, self.transmit_gains * waves
        return (receive[:, :, None] * transmit.conj()[:, None]).reshape(len(sines), -1)


@dataclass(frozen=True, eq=False)
class AnyGains:
    """With no calibration: any gains at all, for the echo of the strongest beam that was sent."""

    beam: np.ndarray
    grid = np.zeros(1)
    phase_error_rad = 0.0

    @property
    def freedom(self) -> int:
        return len(self.beam)

    def fitted(self, sums: np.ndarray, gram: np.ndarray) -> Signature:
        return Signature(self._solved(sums[None], gram)[1][0], self.beam)

    def scores(self, sums: np.ndarray, covariance: np.ndarray, sines: np.ndarray) -> np.ndarray:
        scores = np.vecdot(*self._solved(sums, covariance)).real
        return scores[:, None].repeat(len(sines), axis=1)

    def extent(self, gram: np.ndarray) -> tuple[int, float]:
        return 1, 0.0

    def _solved(self, sums: np.ndarray, covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        along = np.kron(np.eye(len(self.beam)), self.beam[None])  # (N, N²)
        own, heard = along @ covariance @ along.conj().T, sums @ along.T
        own = own + 1e-3 * own.trace().real / len(own) * np.eye(len(own))
        return heard, np.linalg.solve(own, heard.T).T


Signatures = PlaneWaves | AnyGains
