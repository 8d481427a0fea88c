"""A recording's slots with their labels, for those who train detectors of their own."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from controller.errors import InputError, brief, nearest
from controller.receiver.spectra import bodies_at, in_band, ramps_for, spectra_of
from controller.records.storage.reader import RunReader
from controller.records.storage.writer import IQ
from radio.errors import RadioSetupError
from radio.recording import SLOTS, labelled_entries
from radio.replay import read_span


class Slots(NamedTuple):
    elements: np.ndarray  # (slots, his antennas, n), as received: no channel is taken out
    labels: np.ndarray  # (slots,): True for H1
    frames: np.ndarray  # (slots,): the number of each one's frame


def load_slots(folder: str | Path, listener: str = "willie") -> Slots:
    """Every slot that a listener received beside a designed radar beam, under `record.iq`."""
    run, recording = RunReader(Path(folder)), Path(folder) / IQ
    if listener not in (antennas := run.settings.listener_antennas):
        raise InputError(
            f"this run has no listener {brief(listener)}{nearest(str(listener), antennas)}"
        )
    if not (recording / SLOTS).is_file():
        raise InputError(f"{folder} holds no labelled slots; record them with --set record.iq=true")
    found = []
    try:
        for entry, labelled in labelled_entries(recording, listener):
            if labelled:
                samples = read_span(recording, listener, antennas[listener], entry)
                found.append(_slots_in(samples, labelled, listener))
    except RadioSetupError as error:
        raise InputError(str(error)) from None
    except (KeyError, TypeError, IndexError, ValueError):
        raise InputError(f"{recording / SLOTS} is damaged") from None
    if not found:
        raise InputError(f"{listener} received no frame with a designed radar beam in {folder}")
    return Slots(*map(np.concatenate, zip(*found, strict=True)))


def _slots_in(samples: np.ndarray, labelled: dict, listener: str) -> Slots:
    place, labels = labelled["streams"][listener], np.array(list(labelled["labels"])) == "1"
    bodies = bodies_at(samples - samples.mean(axis=1, keepdims=True), np.array(place["windows"]))
    elements = in_band(spectra_of(bodies, ramps_for(np.array([place["offset_subcarriers"]]))))
    elements = elements.reshape(len(samples), -1)[:, : len(labels) * labelled["slot_elements"]]
    slots = elements.reshape(len(samples), len(labels), -1).swapaxes(0, 1)
    return Slots(slots, labels, np.full(len(labels), labelled["frame"]))
