"""A message, from Bob's recording and the key alone."""

import re
from collections.abc import Callable, Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from controller.errors import InputError
from controller.files.arrays import reading
from controller.files.documents import read_json
from controller.files.sigmf import global_of
from controller.files.versions import check_version
from controller.messages.framing import Assembly, File
from controller.messages.inbox import Decoder, acknowledge
from controller.messages.keys import Key
from controller.messages.modem.mappings import EMBEDDED, QAM
from controller.messages.modem.nonces import find_nonce
from controller.records.names import spoken
from controller.records.storage.writer import IQ
from controller.settings.model import Settings
from controller.waveform.layout import MAX_ANTENNAS, Layout
from radio.protocol import from_int16
from radio.recording import BYTES_PER_SAMPLE, RECORDING_VERSION


def receive_file(
    recording: Path, key: Key, settings: Settings, show: Callable[[int], None] = lambda frames: None
) -> File:
    """`recording` is either file of the SigMF pair, or the run's folder."""
    meta = (recording / IQ / "bob" if recording.is_dir() else recording).with_suffix(".sigmf-meta")
    if recording.is_dir() and not meta.exists():
        raise InputError(f"{recording} holds no samples; send with --set record.iq=true")
    dwells = settings.radar.dwell_frames, None
    # The settings need not say how many antennas the array had: the frames do.
    layouts = [settings.layout(antennas) for antennas in range(1, MAX_ANTENNAS + 1)]
    lengths = {each.captured(n): each.capture_samples for each in layouts for n in dwells}
    decoder, assembly = Decoder(key, settings.receiver, QAM, EMBEDDED), Assembly(key)
    fitting = found = read = 0
    with threadpool_limits(1):
        for number, samples in enumerate(_captures(meta, lengths)):
            fitting += 1
            if layout := _layout_of(samples, layouts):
                layouts, receipt = [layout], acknowledge(decoder.decode(samples, layout), assembly)
                found, read = found + receipt.found, read + receipt.read
            show(number + 1)
            if assembly.is_whole:
                break
    if file := assembly.file():
        return file
    whose = global_of(read_json(meta), meta).get("core:description")
    if isinstance(whose, str) and (
        listener := re.fullmatch(r"Captures at (?!bob$)(\w{1,16})", whose)
    ):
        raise InputError(
            f"{meta} is the recording of {spoken(listener[1])}, at whom the data was not aimed, "
            "and the message cannot be decoded from it; give Bob's, which is bob.sigmf-meta"
        )
    raise InputError(_why_not(meta, assembly, fitting, found, read))


def _layout_of(samples: np.ndarray, layouts: list[Layout]) -> Layout | None:
    fitting = [layout for layout in layouts if layout.capture_samples == samples.shape[1]]
    if len(layouts) == 1:
        return next(iter(fitting), None)
    return next((layout for layout in fitting if find_nonce(samples[0], layout)), None)


def _captures(meta: Path, lengths: dict[int, int]) -> Iterator[np.ndarray]:
    """Each capture that has one of these lengths, as (1, samples), cut to the length beside it."""
    values, data = read_json(meta), meta.with_suffix(".sigmf-data")
    header = global_of(values, meta)
    check_version(
        header.get("covertbeam:format_version", RECORDING_VERSION), RECORDING_VERSION, meta
    )
    if header.get("core:datatype") != "ci16_le" or header.get("core:num_channels", 1) != 1:
        raise InputError(f"{meta} is not Bob's recording, which has one channel of ci16_le")
    try:
        starts = [int(segment["core:sample_start"]) for segment in values["captures"]]
    except (KeyError, TypeError, ValueError, OverflowError):
        raise InputError(f"{meta} is damaged: its captures have no starts") from None
    with reading(data), data.open("rb") as file:
        last = data.stat().st_size // BYTES_PER_SAMPLE
        for start, end in pairwise([*starts, last]):
            if start >= 0 and end <= last and end - start in lengths:
                file.seek(start * BYTES_PER_SAMPLE)
                rails = np.frombuffer(file.read(lengths[end - start] * BYTES_PER_SAMPLE), "<i2")
                yield from_int16(rails.reshape(-1, 1, 2))


def _why_not(meta: Path, assembly: Assembly, fitting: int, found: int, read: int) -> str:
    theirs = "if the send had other settings, give its config.toml"
    if not fitting:
        return f"{meta} holds no capture of a frame's length: it is cut short, or damaged; {theirs}"
    if not found:
        return f"{meta} holds no frame of a message: it is damaged, or of a plain run; {theirs}"
    if not read:
        return (
            f"none of the {found} frames in {meta} opens with this key: the key is wrong, or the "
            f"recording is not Bob's, or it ends before the data; {theirs}"
        )
    if assembly.is_whole:
        return f"the message in {meta} fails its checksum: the recording is damaged, or mixes two"
    of_size = f" of {size:,}" if (size := assembly.size) else ""
    return (
        f"only {assembly.bytes_heard:,}{of_size} bytes could be "
        f"decoded from {meta}: the recording is damaged or cut short, or the send did not finish"
    )
