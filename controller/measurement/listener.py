"""Both witnesses on one listener's frame: the trials and the meter, for every warden."""

from controller.detection.wardens import WARDENS
from controller.measurement.beams import BeamGains
from controller.measurement.figures import Reading, Trials
from controller.measurement.leak import fit_leak
from controller.measurement.meter import read_meter
from controller.measurement.trials import Slots
from controller.waveform.frame import Frame
from controller.waveform.receiver import Reception


def measure_listener(
    frame: Frame, heard: Reception, gains: BeamGains, repeats: int, false_alarm: float | None
) -> tuple[dict[str, Trials], dict[str, Reading]]:
    leak = fit_leak(frame, heard)
    slots = Slots(frame, heard, gains, leak, repeats)
    trials, readings = {}, {}
    for name, warden in WARDENS.items():
        if decided := slots.decide(warden, false_alarm):
            trials[name] = decided
        if leak:
            readings[name] = read_meter(leak, warden.cover, frame.layout.slot_samples, repeats)
    return trials, readings
