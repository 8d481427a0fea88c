"""What the monitor and the report draw, worked out from cycles."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np
from scipy.special import gammainc, gammaincc, gammainccinv

from controller.estimation.array import plane_wave
from controller.files.pairs import from_pairs
from controller.measurement.figures import Trials
from controller.records.cycle import Cycle, ListenerFigures
from controller.sensing.figures import Sensing, SpeedAngleMap

_BINS = 48
_THEORY_CYCLES = 24
PATTERN_LOWEST_DB = -50.0
MAP_LOWEST_DB = 5  # the noise alone seldom passes it


class Histograms(NamedTuple):
    """Shares of trials in each bin, under H0 and under H1."""

    edges_db: np.ndarray
    counted: tuple[np.ndarray, np.ndarray]
    predicted: tuple[np.ndarray, np.ndarray]
    threshold_db: float


class Patterns(NamedTuple):
    """Each beam's power against the strongest that the budget allows."""

    angles_deg: np.ndarray
    radar_db: np.ndarray
    comm_db: np.ndarray
    target_deg: float | None  # None: the angles count from the target, whose own is unknown


class EnergyPool:
    """One warden's most recent trials. The caller keeps it to one set of settings."""

    def __init__(self, cycles: int = 200) -> None:
        self._trials: deque[Trials] = deque(maxlen=cycles)
        self._kinds: tuple[deque[np.ndarray], ...] = deque(maxlen=cycles), deque(maxlen=cycles)

    def add(self, trials: Trials) -> None:
        self._trials.append(trials)
        self._kinds[0].append(np.array(trials.energies_h0))
        self._kinds[1].append(np.array(trials.energies_h1))

    def histograms(self) -> Histograms | None:
        if (energies := self._energies()) is None:
            return None
        levels_db = [10 * np.log10(np.maximum(e, 1e-6)) for e in energies]
        low, high = np.quantile(np.concatenate(levels_db), [0.002, 0.998])
        margin = 0.05 * (high - low) + 0.01
        edges_db = np.linspace(low - margin, high + margin, _BINS + 1)
        h0, h1 = (np.histogram(level, edges_db)[0] / len(level) for level in levels_db)
        samples, edges = self._trials[-1].samples, 10 ** (edges_db / 10)
        predicted_h0 = np.diff(gammainc(samples, samples * edges))
        predicted_h1 = np.diff(gammainc(samples, samples * edges / self._levels()).mean(axis=0))
        threshold_db = 10 * math.log10(max(self._trials[-1].threshold, 1e-6))
        return Histograms(edges_db, (h0, h1), (predicted_h0, predicted_h1), threshold_db)

    def roc(self) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
        """False-alarm rates, and the counted and predicted detection rates at each."""
        if (energies := self._energies()) is None:
            return None
        false_alarms = np.r_[0, 1e-3, np.linspace(0.01, 1, 50)]
        thresholds = np.quantile(energies[0], 1 - false_alarms)
        counted = 1 - np.searchsorted(np.sort(energies[1]), thresholds) / len(energies[1])
        counted[0], counted[-1] = 0, 1
        samples = self._trials[-1].samples
        predicted = gammaincc(samples, gammainccinv(samples, false_alarms) / self._levels())
        return false_alarms, counted, predicted.mean(axis=0)

    def _energies(self) -> tuple[np.ndarray, np.ndarray] | None:
        h0, h1 = (np.concatenate([np.empty(0), *kind]) for kind in self._kinds)
        return (h0, h1) if len(h0) and len(h1) else None

    def _levels(self) -> np.ndarray:
        """λ1/λ0 of evenly spaced cycles, as a column."""
        step = max(1, len(self._trials) // _THEORY_CYCLES)
        return 1 + np.array([[trials.excess_predicted] for trials in self._trials][::step])


def listeners_in(cycle: Cycle) -> dict[str, Cycle | ListenerFigures]:
    """Willie, and then each listener beside him."""
    return {"willie": cycle, **cycle.listeners}


def beam_patterns(cycle: Cycle, spacing_wavelengths: float) -> Patterns | None:
    """The echo gives the chains' phases towards the target; the spacing gives other angles."""
    if not ((aimed := cycle.radar or cycle.sensing) and aimed.h_target) or cycle.pilot_power <= 0:
        return None
    h_target = from_pairs(aimed.h_target)
    target_deg = aimed.aim_deg if isinstance(aimed, Sensing) else aimed.angle_deg
    angles_deg = np.linspace(-90, 90, 181)
    sines = np.sin(np.radians(angles_deg)) - math.sin(math.radians(target_deg or 0))
    turns = plane_wave(len(h_target), spacing_wavelengths, sines)
    looks = (h_target * turns).conj() / (len(h_target) * cycle.pilot_power) ** 0.5
    radar, comm = (
        np.sum(np.abs(looks @ np.atleast_2d(from_pairs(w)).T) ** 2, axis=1)
        for w in (cycle.w_radar, cycle.w_comm)
    )
    lowest = 10 ** (PATTERN_LOWEST_DB / 10)
    radar_db, comm_db = (10 * np.log10(np.maximum(beam, lowest)) for beam in (radar, comm))
    return Patterns(angles_deg, radar_db, comm_db, target_deg)


def map_edges(drawn: SpeedAngleMap) -> tuple[float, float, float, float]:
    """The outer edges of its cells: the least and greatest angle, and then speed."""
    speeds, angles = len(drawn.levels_db), len(drawn.levels_db[0])
    angle_deg = 90 * angles / (angles - 1) if angles > 1 else 90.0
    speed_mps = drawn.max_speed_mps * speeds / max(speeds - 1, 1)
    return -angle_deg, angle_deg, -speed_mps, speed_mps
