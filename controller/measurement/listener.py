"""The trials and the meter on one listener's frame, for every warden."""

from typing import NamedTuple

import numpy as np

from controller.detection.wardens import WARDENS
from controller.estimation.array import ArrayModel
from controller.measurement import gain_shift
from controller.measurement.amplifiers import Compression
from controller.measurement.beams import BeamGains
from controller.measurement.figures import Reading, Trials
from controller.measurement.leak import fit_leak
from controller.measurement.meter import Excess, Unseen, read_meter, reading_of
from controller.measurement.trials import Slots
from controller.receiver.reception import Reception
from controller.waveform.frame import Frame


class Evidence(NamedTuple):
    """What one frame showed one warden, in the two parts that a message's ledger adds up apart."""

    excess: Excess
    shift: gain_shift.GainShift


def measure_listener(
    frame: Frame,
    heard: Reception,
    gains: BeamGains,
    repeats: int,
    false_alarm: float | None,
    array: ArrayModel,
    compression: Compression | None,
) -> tuple[dict[str, Trials], dict[str, Reading], dict[str, Evidence]]:
    leak = fit_leak(frame, heard)
    slots = Slots(frame, heard, gains, leak, repeats)
    decided = {name: slots.decide(warden, false_alarm) for name, warden in WARDENS.items()}
    trials = {name: each for name, each in decided.items() if each}
    if not leak:
        return trials, {}, {}
    covers, noises = [warden.cover for warden in WARDENS.values()], leak.noises / repeats
    unseen = _jitter_leak(frame, heard, gains, array)
    if compression:
        distortion = gain_shift.distortion_added(
            frame.weights, heard.gains, leak.noises, compression
        )
        power = unseen.power + distortion
        unseen = Unseen(power, unseen.share_covered * unseen.power / (power + 1e-300))
    moment, information = gain_shift.measured_step(frame, leak)
    shifts = gain_shift.predicted_shifts(
        frame.layout, frame.weights, heard.gains, noises, covers, leak, compression
    )
    evidence = {
        name: Evidence(excess, shift._replace(step_moment=moment, step_information=information))
        for name, excess, shift in zip(
            WARDENS, read_meter(leak, covers, repeats, unseen), shifts, strict=True
        )
    }
    readings = {
        name: reading_of(excess, shift.added(compression), frame.layout.slot_samples)
        for name, (excess, shift) in evidence.items()
    }
    return trials, readings, evidence


def _jitter_leak(frame: Frame, heard: Reception, gains: BeamGains, array: ArrayModel) -> Unseen:
    """Predicted: the data that the chips' own phase noise spreads."""
    if not array.jitter_variance:
        return Unseen()
    scale = heard.silence.noises[:, None] ** -0.5
    # (his antennas, chips, subcarriers) and (his antennas, 1, subcarriers)
    shares = array.on_chip.T @ (heard.gains * frame.w_comm) * scale[:, None]
    radar = (gains.radar * scale)[:, None]
    radar = radar / (np.linalg.norm(radar, axis=0) + 1e-30)
    power = float(np.vdot(shares, shares).real) + 1e-30
    covered = float((np.abs((radar.conj() * shares).sum(axis=0)) ** 2).sum())
    return Unseen(array.jitter_variance * power / shares.shape[2], covered / power)
