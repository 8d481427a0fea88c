"""The trials and the meter on one listener's frame, for every warden."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from controller.detection.wardens import WARDENS
from controller.estimation.array import ArrayModel
from controller.measurement import edges, gain_shift
from controller.measurement.amplifiers import Compression
from controller.measurement.beams import BeamGains
from controller.measurement.figures import Reading, Trials
from controller.measurement.leak import fit_leak
from controller.measurement.meter import Excess, Unseen, read_meter, reading_of, with_edges
from controller.measurement.moving_leak import find_moving
from controller.measurement.trials import Slots
from controller.receiver.reception import Reception
from controller.waveform.frame import Frame


class Evidence(NamedTuple):
    """What one frame showed one warden, in the two parts that a message's ledger adds up apart."""

    excess: Excess
    shift: gain_shift.GainShift


class Terms(NamedTuple):
    repeats: int  # of the frame, which he may join
    false_alarm: float | None
    dopplers: tuple[float, float]  # of a walker's echo, and the fastest, in cycles a sample


def measure_listener(
    frame: Frame,
    receptions: Sequence[Reception],
    gains: BeamGains,
    terms: Terms,
    array: ArrayModel,
    compression: Compression | None,
) -> tuple[dict[str, Trials], dict[str, Reading], dict[str, Evidence]]:
    """`receptions` are those of the frame's repeats that were captured. `gains` are the first's."""
    heard, repeats = receptions[0], terms.repeats
    leak = fit_leak(frame, heard)
    slots = Slots(frame, heard, gains, leak, repeats)
    decided = {name: slots.decide(warden, terms.false_alarm) for name, warden in WARDENS.items()}
    trials = {name: each for name, each in decided.items() if each}
    if not leak:
        return trials, {}, {}
    covers, noises = [warden.cover for warden in WARDENS.values()], leak.noises / repeats
    moment, information = gain_shift.measured_step(frame, leak)
    leak, moving = find_moving(frame, leak, receptions, terms.dopplers)
    unseen, jitter = _jitter_leak(frame, heard, gains, array), 0.0
    if array.jitter_variance:
        jitter = edges.rms_excess(edges.jitter_forms(heard.gains, noises, array), frame.w_comm)
    if compression:
        distortion = gain_shift.distortion_added(
            frame.weights, heard.gains, leak.noises, compression
        )
        power = unseen.power + distortion
        unseen = Unseen(power, unseen.share_covered * unseen.power / (power + 1e-300))
    shifts = gain_shift.predicted_shifts(
        frame.layout,
        frame.weights,
        heard.gains,
        noises / edges.prefix_gain(0),
        covers,
        leak,
        compression,
    )
    evidence, excesses = {}, read_meter(leak, covers, repeats, unseen, moving)
    for name, cover, excess, shift in zip(WARDENS, covers, excesses, shifts, strict=True):
        forms = edges.flank_forms(heard.gains, noises, cover, frame.weights.pilot_power)
        late = edges.late_path_excess(heard.gains, noises, cover, frame.weights.pilot_power)
        allowed = jitter + late * float(frame.weights.chain_powers[1].sum())
        evidence[name] = Evidence(
            with_edges(excess, edges.rms_excess(forms, frame.w_comm), allowed),
            shift._replace(step_moment=moment, step_information=information),
        )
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
