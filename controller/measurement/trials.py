"""Willie's trials in one frame."""

from functools import lru_cache

import numpy as np
from scipy.special import gammainccinv

from controller.detection import theory
from controller.detection.wardens import Warden
from controller.measurement.beams import BeamGains
from controller.measurement.figures import Trials
from controller.measurement.leak import Leak, mirrored
from controller.receiver.reception import Reception
from controller.receiver.spectra import energy
from controller.waveform.frame import Frame
from controller.waveform.layout import USED

_ENERGIES_KEPT = 64


class Slots:
    """What the strongest fair Willie decides on: blocks of n elements that interference spared."""

    def __init__(
        self, frame: Frame, heard: Reception, gains: BeamGains, leak: Leak | None, repeats: int
    ) -> None:
        self._frame, self._gains = frame, gains
        self._received, self._noises = heard.payload.elements, heard.silence.noises[:, None]
        if repeats > 1 and leak:
            self._received, self._noises = _averaged(frame, leak, repeats), self._noises / repeats
        self._error = heard.error_variance * energy(frame.w_comm.T) + 1e-20
        length, count = frame.layout.slot_samples, frame.layout.slots
        clean = leak.clean if leak else None if heard.payload.is_whole else heard.payload.clean
        self.labels, self._places = frame.labels, None
        if clean is not None:
            slotted, in_h1 = (mask.ravel()[: count * length] for mask in (clean, frame.in_h1))
            kinds = [np.flatnonzero(slotted & kind) for kind in (~in_h1, in_h1)]
            blocks = [kind[: len(kind) // length * length].reshape(-1, length) for kind in kinds]
            self.labels = np.repeat([False, True], [len(kind) for kind in blocks])
            self._places = np.concatenate(blocks)

    def decide(self, warden: Warden, false_alarm: float | None) -> Trials | None:
        """With one antenna on a flat channel, each warden is a plain energy detector.

        On a selective channel he weights each subcarrier by its excess, as the likelihood ratio
        does. Equal weights would understate what he can see.
        """
        if len(self.labels) < 2:
            return None
        received, radar_gain, comm_gain, noise, error = self._combined(warden.cover)
        leak = np.abs(comm_gain) ** 2
        level = warden.cover * np.abs(radar_gain) ** 2 + noise
        weights = (leak + error) / (leak + error + level)
        weights /= weights.max()
        tested = np.abs(warden.observe(received, radar_gain * self._frame.s_radar)) ** 2
        # An estimate's own error would pass for leakage.
        rows = np.array([weights, weights**2, weights * (leak - error) / level])
        totals, squares, excesses = self._subcarrier_sums(rows)
        totals = np.maximum(totals, 1e-30)
        energies = self._sums(tested * (weights / level).astype(np.float32)) / totals
        excess = max(0.0, float((excesses / totals).sum()) / len(totals))
        effective_samples = round(float((totals**2 / (squares + 1e-30)).sum()) / len(totals))
        return score(energies, self.labels, excess, max(1, effective_samples), false_alarm)

    def _combined(self, cover: float) -> tuple[np.ndarray, ...]:
        """His antennas as one, by u = C⁻¹b with C = cover·aaᴴ + noise. The pilots give a and b."""
        (a, b), noises = self._gains, self._noises
        if len(a) == 1:
            return self._received[0], a[0], b[0], noises[0], self._error
        shared = cover * (a.conj() * b / noises).sum(axis=0)
        u = (b - a * shared / (1 + cover * (np.abs(a) ** 2 / noises).sum(axis=0))) / noises
        u = (u / (np.linalg.norm(u, axis=0) + 1e-30)).conj().astype(np.complex64)
        noise = (np.abs(u) ** 2 * noises).sum(axis=0) + 1e-30
        received = (u[:, None] * self._received).sum(axis=0)
        return received, (u * a).sum(axis=0), (u * b).sum(axis=0), noise, len(a) * self._error

    def _sums(self, elements: np.ndarray) -> np.ndarray:
        if self._places is not None:
            return elements.take(self._places).sum(axis=1)
        count, length = len(self.labels), self._frame.layout.slot_samples
        return elements.ravel()[: count * length].reshape(count, length).sum(axis=1)

    def _subcarrier_sums(self, rows: np.ndarray) -> np.ndarray:
        """(rows, blocks), of values that every symbol shares."""
        if self._places is not None:
            return rows.take(self._places % rows.shape[1], axis=1).sum(axis=2)
        symbols, within = _edges(len(self.labels), self._frame.layout.slot_samples)
        running = (rows := rows.astype(float)).cumsum(axis=1)
        before = running[:, -1:] * symbols + (running - rows)[:, within]
        return before[:, 1:] - before[:, :-1]


@lru_cache(maxsize=4)
def _edges(slots: int, length: int) -> tuple[np.ndarray, np.ndarray]:
    """The symbol and the subcarrier at which each slot starts, and the last one ends."""
    return np.divmod(np.arange(slots + 1) * length, USED)


def _averaged(frame: Frame, leak: Leak, repeats: int) -> np.ndarray:
    """What the mean of the frame's repeats would be: the same signal, under less of the same noise.

    A fitted leak holds a little noise, which must not be counted as signal.
    """
    averaged = leak.rest * np.float32(repeats**-0.5)
    averaged += leak.radar.values.astype(np.complex64)[:, None] * frame.s_radar
    for gain, symbols in ((leak.data, frame.s_comm), (leak.image, mirrored(frame.s_comm))):
        noise = leak.scatter * gain.variance.sum() * (1 - 1 / repeats)
        kept = np.sqrt(np.maximum(1 - noise / (energy(gain.values) + 1e-30), 0))
        averaged += (gain.values * kept[:, None]).astype(np.complex64)[:, None] * symbols
    return averaged


def score(
    energies: np.ndarray, labels: np.ndarray, excess: float, samples: int, false_alarm: float | None
) -> Trials:
    """Decides each slot by a threshold that owes nothing to that slot.

    The excess comes from the pilots, and λ0 from the frame's other slots. A threshold from the
    noise figure alone could miss both distributions, and blindness would look like covertness.
    """
    as_h0 = energies / (1 + excess * labels)
    energies = energies * (len(energies) - 1) / np.maximum(as_h0.sum() - as_h0, 1e-30)
    return count_errors(energies, labels, excess, samples, false_alarm)


def count_errors(
    energies: np.ndarray, labels: np.ndarray, excess: float, samples: int, false_alarm: float | None
) -> Trials:
    """Of energies in units of λ0."""
    under_h0, under_h1 = energies[~labels], energies[labels]

    def errors(threshold: float) -> tuple[int, int]:
        return int(np.count_nonzero(under_h0 > threshold)), int(
            np.count_nonzero(under_h1 <= threshold)
        )

    best = threshold = theory.best_threshold(excess)
    if false_alarm is not None:
        threshold = float(gammainccinv(samples, false_alarm)) / samples
    false_alarms, misses = errors(threshold)
    best_false_alarms, best_misses = (None, None) if false_alarm is None else errors(best)
    return Trials(
        samples=samples,
        trials_h0=len(under_h0),
        trials_h1=len(under_h1),
        false_alarms=false_alarms,
        misses=misses,
        best_false_alarms=best_false_alarms,
        best_misses=best_misses,
        threshold=threshold,
        excess_predicted=excess,
        xi_predicted=theory.detection_error(excess, samples),
        energies_h0=under_h0[:_ENERGIES_KEPT].round(4).tolist(),
        energies_h1=under_h1[:_ENERGIES_KEPT].round(4).tolist(),
    )
