"""The target, from the matrix of gains between the array's transmit and receive chains."""

from dataclasses import dataclass

import numpy as np

from controller.waveform.receiver import Reception

# The strongest path must stand this far above what estimation noise alone would give.
_HEARD = 3.0
# An angle is given only for an echo that looks like one plane wave at a line array.
_MIN_ARRAY_FIT = 0.9
_MIN_SINGLE_PATH = 0.8
_SINES = np.linspace(-1, 1, 401)
_TURNS = np.exp(2j * np.pi * np.arange(48) / 48)


@dataclass(frozen=True, eq=False)
class ArrayModel:
    spacing_wavelengths: float
    phases: np.ndarray | None  # each transmit chain's unit factor in h_T, if known
    background: np.ndarray | None  # leakage and clutter as (receive, transmit), up to a phase

    def steering(self, sines: np.ndarray | float) -> np.ndarray:
        """(..., antennas): h_T for a target at these sines of the angle."""
        assert self.phases is not None
        return self.phases * plane_wave(len(self.phases), self.spacing_wavelengths, sines)


@dataclass(frozen=True, eq=False)
class Echo:
    """The array hears alpha·‖h_T‖·combiner·h_Tᴴ·x, and the background beside it."""

    h_target: np.ndarray  # of length √N
    alpha: float
    noise: float
    combiner: np.ndarray  # of unit length
    background: np.ndarray
    is_single_path: bool
    angle_deg: float | None


def plane_wave(antennas: int, spacing_wavelengths: float, sines: np.ndarray | float) -> np.ndarray:
    return np.exp(2j * np.pi * spacing_wavelengths * np.multiply.outer(sines, np.arange(antennas)))


def find_echo(heard: Reception, array: ArrayModel, aim: np.ndarray | None = None) -> Echo | None:
    """The strongest path, or the one along `aim`. None if it is lost in the noise."""
    matrix = heard.gains.mean(axis=2)
    antennas = len(matrix)
    background = np.zeros_like(matrix)
    if array.background is not None and array.background.any():
        background = array.background * _common_phase(matrix, array.background)
    matrix = matrix - background
    left, strengths, right = np.linalg.svd(matrix)
    h_target = right[0].conj() * antennas**0.5
    # Drift in the background leaves a little of it behind, which is no target.
    doubt = 4 * antennas * heard.error_variance + 1e-4 * np.vdot(background, background).real
    single = bool(strengths[0] ** 2 >= _MIN_SINGLE_PATH * np.sum(strengths**2))
    angle_deg = _angle_of(h_target, array) if single and array.phases is not None else None
    combiner, strength = left[:, 0], float(strengths[0])
    if aim is not None:
        h_target, returned = aim, matrix @ aim / antennas**0.5
        strength = float(np.linalg.norm(returned))
        combiner = returned / max(strength, 1e-300)
    if strength**2 <= _HEARD * doubt:
        return None
    return Echo(h_target, strength / antennas, heard.noise, combiner, background, single, angle_deg)


def _common_phase(matrix: np.ndarray, background: np.ndarray) -> complex:
    """Each capture has its own carrier phase: the right one leaves a matrix of rank one."""

    def leftovers(turns: np.ndarray) -> np.ndarray:
        rest = matrix - turns[:, None, None] * background
        powers = np.linalg.eigvalsh(rest @ rest.conj().transpose(0, 2, 1))
        # The last term decides where rank does not: when the background is one reflector.
        return powers[:, :-1].sum(axis=1) + 1e-6 * powers[:, -1]

    best, step = _TURNS[leftovers(_TURNS).argmin()], 2 * np.pi / len(_TURNS)
    for _ in range(3):
        turns = best * np.exp(1j * step * np.linspace(-1, 1, 11))
        best, step = turns[leftovers(turns).argmin()], step / 5
    return complex(best)


def _angle_of(h_target: np.ndarray, array: ArrayModel) -> float | None:
    if len(h_target) < 2:
        return None
    # Wider than half a wavelength, angles repeat: take the one nearest broadside.
    sines = _SINES * min(1.0, 0.5 / array.spacing_wavelengths)
    for _ in range(2):
        fits = np.abs(array.steering(sines) @ h_target.conj()) ** 2 / len(h_target) ** 2
        best, step = sines[fits.argmax()], sines[1] - sines[0]
        sines = np.clip(best + step * _SINES[::10], -1, 1)
    return float(np.degrees(np.arcsin(best))) if fits.max() >= _MIN_ARRAY_FIT else None
