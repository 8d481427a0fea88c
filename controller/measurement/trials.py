"""Willie's trials in one frame."""

import numpy as np
from scipy.special import gammainc, gammainccinv

from controller.detection import theory
from controller.detection.wardens import WARDENS
from controller.formatting import decibels
from controller.measurement.figures import BeamLevels, Trials
from controller.waveform.frame import Frame
from controller.waveform.receiver import Reception

_ENERGIES_KEPT = 64


def beam_gains(frame: Frame, heard: Reception) -> tuple[np.ndarray, np.ndarray]:
    """The radar and data beams' gains on each subcarrier of a one-antenna receiver."""
    gains = heard.gains[0].astype(np.complex64)
    return (gains * frame.w_radar).sum(axis=0), (gains * frame.w_comm).sum(axis=0)


def beam_levels(frame: Frame, heard: Reception) -> BeamLevels:
    radar, comm = (np.mean(np.abs(gain) ** 2) / heard.noise for gain in beam_gains(frame, heard))
    return BeamLevels(radar_db=decibels(radar), comm_db=decibels(comm))


def run_wardens(frame: Frame, heard: Reception, false_alarm: float | None) -> dict[str, Trials]:
    """On a flat channel each is a plain energy detector.

    On a selective one he weights each subcarrier by its excess, as the likelihood ratio does.
    Equal weights would understate what he can see.
    """
    radar_gain, comm_gain = beam_gains(frame, heard)
    leak = np.abs(comm_gain) ** 2
    error = heard.error_variance * np.vecdot(frame.w_comm.T, frame.w_comm.T).real + 1e-20
    radar_part = radar_gain * frame.s_radar

    def slot_sums(elements: np.ndarray) -> np.ndarray:
        every = np.broadcast_to(elements, radar_part.shape).ravel()
        return (
            every[: frame.layout.slots * frame.layout.slot_samples]
            .reshape(frame.layout.slots, -1)
            .sum(axis=1)
        )

    trials = {}
    for name, warden in WARDENS.items():
        level = warden.cover * np.abs(radar_gain) ** 2 + heard.noise
        weights = (leak + error) / (leak + error + level)
        weights /= weights.max()
        tested = np.abs(warden.observe(heard.payload[0], radar_part)) ** 2
        totals = slot_sums(weights).astype(float)
        energies = slot_sums(tested * (weights / level)) / totals
        # An estimate's own error would pass for leakage.
        excess = max(0.0, float(np.mean(slot_sums(weights * (leak - error) / level) / totals)))
        effective_samples = round(float(np.mean(totals**2 / (slot_sums(weights**2) + 1e-30))))
        trials[name] = score(energies, frame.labels, excess, max(1, effective_samples), false_alarm)
    return trials


def score(
    energies: np.ndarray, labels: np.ndarray, excess: float, samples: int, false_alarm: float | None
) -> Trials:
    """Decides each slot by a threshold that owes nothing to that slot.

    The excess comes from the pilots, and λ0 from the frame's other slots. A threshold from the
    noise figure alone could miss both distributions, and blindness would look like covertness.
    """
    as_h0 = energies / (1 + excess * labels)
    energies = energies * (len(energies) - 1) / np.maximum(as_h0.sum() - as_h0, 1e-30)
    if false_alarm is None:
        threshold = theory.best_threshold(excess)
        predicted = theory.detection_error(excess, samples)
    else:
        threshold = float(gammainccinv(samples, false_alarm)) / samples
        predicted = false_alarm + float(gammainc(samples, samples * threshold / (1 + excess)))
    under_h0, under_h1 = energies[~labels], energies[labels]
    return Trials(
        samples=samples,
        trials_h0=len(under_h0),
        trials_h1=len(under_h1),
        false_alarms=int(np.count_nonzero(under_h0 > threshold)),
        misses=int(np.count_nonzero(under_h1 <= threshold)),
        threshold=threshold,
        excess_predicted=excess,
        xi_predicted=predicted,
        energies_h0=under_h0[:_ENERGIES_KEPT].round(4).tolist(),
        energies_h1=under_h1[:_ENERGIES_KEPT].round(4).tolist(),
    )
