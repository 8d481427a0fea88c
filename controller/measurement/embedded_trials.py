"""A listener's trials where the data is embedded in the radar's symbols.

No beam leaks, so the meter has nothing to read. Each warden tests a slot's energy against the level
that the pilots predict for a radar with no data. A message fills whole frames, so that level cannot
come from the frame's other slots.
"""

import numpy as np

from controller.detection.wardens import WARDENS
from controller.measurement.beams import BeamGains
from controller.measurement.figures import Trials
from controller.measurement.trials import count_errors
from controller.receiver.reception import Reception
from controller.waveform.frame import Frame
from controller.waveform.symbols import gaussian_of


def embedded_trials(
    frame: Frame, heard: Reception, gains: BeamGains, labels: np.ndarray, false_alarm: float | None
) -> dict[str, Trials]:
    """By warden, on the slots that interference spared. His antennas are combined for the beam."""
    size, payload = frame.layout.slot_samples, heard.payload

    def by_slot(elements: np.ndarray) -> np.ndarray:
        return elements.ravel()[: len(labels) * size].reshape(-1, size)

    spared = by_slot(np.broadcast_to(payload.clean_symbols[:, None], payload.clean.shape)).all(
        axis=1
    )
    if not spared.any():
        return {}
    gain = np.linalg.norm(gains.radar, axis=0) + 1e-30
    received = ((gains.radar / gain).conj()[:, None] * payload.elements).sum(axis=0)
    expected, found = gain * gaussian_of(frame.content.words), {}
    counts = by_slot(payload.clean)[spared].sum(axis=1).clip(1)
    for name, warden in WARDENS.items():
        level = warden.cover * gain**2 + heard.pilot_noise
        tested = np.abs(warden.observe(received, expected)) ** 2 / level * payload.clean
        # What he subtracts of the symbols that he expects comes back twice, if others were sent.
        excess = float(np.mean(2 * (1 - warden.cover**0.5) * gain**2 / level))
        energies = by_slot(tested)[spared].sum(axis=1) / counts
        found[name] = count_errors(energies, labels[spared], excess, size, false_alarm)
    return found
