"""Both witnesses on one listener's frame: the trials and the meter, for every warden."""

import numpy as np

from controller.detection.wardens import WARDENS
from controller.estimation.array import ArrayModel
from controller.measurement.beams import BeamGains
from controller.measurement.figures import Reading, Trials
from controller.measurement.leak import fit_leak
from controller.measurement.meter import Unseen, read_meter
from controller.measurement.trials import Slots
from controller.waveform.frame import Frame
from controller.waveform.receiver import Reception


def measure_listener(
    frame: Frame,
    heard: Reception,
    gains: BeamGains,
    repeats: int,
    false_alarm: float | None,
    array: ArrayModel,
) -> tuple[dict[str, Trials], dict[str, Reading]]:
    leak = fit_leak(frame, heard)
    slots = Slots(frame, heard, gains, leak, repeats)
    decided = {name: slots.decide(warden, false_alarm) for name, warden in WARDENS.items()}
    trials = {name: each for name, each in decided.items() if each}
    if not leak:
        return trials, {}
    covers = [warden.cover for warden in WARDENS.values()]
    unseen = _jitter_leak(frame, heard, gains, array)
    readings = read_meter(leak, covers, frame.layout.slot_samples, repeats, unseen)
    return trials, dict(zip(WARDENS, readings, strict=True))


def _jitter_leak(frame: Frame, heard: Reception, gains: BeamGains, array: ArrayModel) -> Unseen:
    """Predicted: the data that the chips' own phase noise spreads."""
    if not array.jitter_variance:
        return Unseen()
    scale = heard.floor.noises[:, None] ** -0.5
    # (his antennas, chips, subcarriers) and (his antennas, 1, subcarriers)
    shares = array.on_chip.T @ (heard.gains * frame.w_comm) * scale[:, None]
    radar = (gains.radar * scale)[:, None]
    radar = radar / (np.linalg.norm(radar, axis=0) + 1e-30)
    power = float(np.vdot(shares, shares).real) + 1e-30
    covered = float((np.abs((radar.conj() * shares).sum(axis=0)) ** 2).sum())
    return Unseen(array.jitter_variance * power / shares.shape[2], covered / power)
