"""Opens a capture, or its pilots, in any of the formats that we read."""

import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from controller.captures.formats.binary import Datatype, open_raw
from controller.captures.formats.from_arrays import open_array
from controller.captures.formats.headers import header_of, open_behind
from controller.captures.formats.sigmf import is_sigmf, open_sigmf
from controller.captures.formats.sigmf_pairs import DATA, META, in_any_case
from controller.captures.formats.source import MAX_CHANNELS, Reading, Source, side_by_side
from controller.captures.formats.wav import is_wav, open_wav
from controller.errors import InputError
from controller.files.arrays import BINARY_SUFFIXES, container_of, reading
from controller.files.catalogue import listed
from controller.files.packets import refuse_packets


@contextmanager
def open_samples(paths: Path | Sequence[Path], how: Reading) -> Iterator[Source]:
    """Several files lie side by side, and share `how.channels` equally."""
    paths = [paths] if isinstance(paths, Path) else paths
    if len(paths) > 1:
        how = _for_each(paths, how)
    with ExitStack() as stack:
        sources = []
        for path in paths:
            with reading(path):
                sources.append(_open(path, how, stack))
        if len(paths) > 1:  # the first file's notes stand for the rest
            others = [str(path) for path in paths[1:]]
            notes = how.remarks.notes
            notes[:] = [note for note in notes if not any(other in note for other in others)]
            notes.append(f"Took the files in this order: {listed([p.name for p in paths])}.")
        yield side_by_side(sources, f"{paths[0]} to {paths[-1].name}", how.remarks)


def names_its_format(path: Path) -> bool:
    with reading(path):
        return _kind(path) != "raw" or Datatype.named(path.suffix[1:]) is not None


def _kind(path: Path) -> str:
    if path.is_file() and header_of(path):
        return "header"
    if is_sigmf(path):
        return "sigmf"
    if Datatype.named(path.suffix[1:]):
        return "raw"
    if is_wav(path) or path.suffix.lower() == ".wav":
        return "wav"
    if container_of(path) or path.suffix.lower() in BINARY_SUFFIXES:
        return "array"
    return "described" if in_any_case(path.with_suffix(META)).exists() else "raw"


def _open(path: Path, how: Reading, stack: ExitStack) -> Source:
    is_laid_out = how.skip_bytes or how.frame_samples
    kind = "raw" if how.raw_type and is_laid_out else _kind(path)
    if kind == "raw" and not how.raw_type and not Datatype.named(path.suffix[1:]):
        refuse_packets(path)
    has_no_header = kind in ("raw", "described") or path.suffix.lower() == DATA
    has_no_header |= kind == "array" and container_of(path) in (None, "table")
    if kind == "raw" or (how.raw_type and has_no_header):
        return open_raw(path, how)
    if is_laid_out:
        raise InputError(f"--skip-bytes and --frame-samples are for raw files; {path} is not one")
    if how.raw_type:
        how.remarks.notes.append(f"{path} names its own format, so {how.raw_type} is not used.")
    if kind == "array":
        return open_array(path, how, stack)
    if how.axes:
        raise InputError(f"{how.option('axes')} is for arrays; {path} is not one")
    if kind == "header" and (header := header_of(path)):
        return open_behind(path, header, how)
    if kind == "wav":
        return open_wav(path, how, stack)
    return open_sigmf(path.with_suffix(META) if kind == "described" else path, how, stack)


def _for_each(paths: Sequence[Path], how: Reading) -> Reading:
    if len(paths) > MAX_CHANNELS:
        raise InputError(f"{len(paths)} files are more than the limit of {MAX_CHANNELS} channels")
    recordings = {p.with_suffix("") if p.suffix.lower() in (META, DATA) else p for p in paths}
    if len({path.resolve() for path in recordings}) < len(paths):
        raise InputError("a recording is given twice; give each file, or each SigMF pair, once")
    if how.channels and how.channels % len(paths):
        raise InputError(
            f"{how.channels_option} {how.channels} counts those of all {len(paths)} files, so it "
            f"must be a multiple of {len(paths)}"
        )
    names = list(map(str, paths))
    numbers = [list(map(int, re.findall(r"\d+", name))) for name in names]
    if names == sorted(names) and numbers != sorted(numbers):
        how.remarks.warnings.append(
            "the files are in the order of their letters, not of their numbers, and so are the "
            "antennas; list them in the array's order"
        )
    return replace(how, channels=how.channels and how.channels // len(paths))
