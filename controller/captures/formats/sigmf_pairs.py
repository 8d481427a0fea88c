"""One SigMF recording: its metadata, and a dataset that may be non-conforming."""

import re
from itertools import accumulate, pairwise
from pathlib import Path, PureWindowsPath
from typing import Any

from controller.captures.formats.binary import Datatype, binary_fetch, whole_samples
from controller.captures.formats.source import Source
from controller.errors import InputError, brief
from controller.files.arrays import reading
from controller.files.documents import read_json
from controller.files.sigmf import check_sha512, global_of

META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
FROM_METADATA = "its SigMF metadata"


def in_any_case(path: Path) -> Path:
    """The file of that name. Windows and memory cards may have changed its capitals."""
    if path.exists() or not path.parent.is_dir():
        return path
    twins = [other for other in path.parent.iterdir() if other.name.lower() == path.name.lower()]
    return twins[0] if len(twins) == 1 else path


def dataset_name(header: dict[str, Any]) -> str:
    """A non-conforming dataset lies beside its metadata, whatever folder that names."""
    return PureWindowsPath(str(header.get("core:dataset") or "")).name


def open_pair(meta_path: Path, name: str) -> Source:
    meta = read_json(meta_path)
    header = global_of(meta, meta_path)

    def whole(values: Any, key: str, default: int = 0) -> int:
        value = values.get(key, default) if isinstance(values, dict) else None
        if not isinstance(value, int | float) or not 0 <= value < 2**64 or value % 1:
            raise InputError(f"{meta_path}: {key} must be a whole number, not {brief(value)}")
        return int(value)

    if not re.match(r"v?[01](\.|$)", version := str(header.get("core:version", "1"))):
        raise InputError(
            f"{meta_path} has SigMF version {brief(version)}, newer than the 1.x read here"
        )
    if not (datatype := Datatype.named(given := str(header.get("core:datatype")))):
        raise InputError(f"{meta_path}: core:datatype {brief(given)} is not a SigMF datatype")
    captures, annotations = meta.get("captures", []), meta.get("annotations", [])
    if not (isinstance(captures, list) and isinstance(annotations, list)):
        raise InputError(f"{meta_path}: captures and annotations must be lists")

    data = _dataset(meta_path, header)
    channels, first = max(1, whole(header, "core:num_channels", 1)), whole(header, "core:offset")
    captures = sorted(captures, key=lambda each: whole(each, "core:sample_start")) or [{}]
    begins = [whole(capture, "core:sample_start") for capture in captures]
    skipped = list(accumulate(whole(capture, "core:header_bytes") for capture in captures))
    with reading(data):
        size = max(0, data.stat().st_size - skipped[-1] - whole(header, "core:trailing_bytes"))
    length = whole_samples(data, size, datatype, channels)
    ends = (
        whole(a, "core:sample_start") + whole(a, "core:sample_count")
        for a in captures + annotations
    )
    if (described := max(ends) - first) > length:
        raise InputError(f"{data} is truncated: it has {length} of {described} samples")
    if "core:sha512" in header:
        check_sha512(data, header["core:sha512"])

    # Some recorders count from the file's first sample in spite of core:offset.
    starts = [0, *(begin - first * (begins[0] >= first) for begin in begins[1:])]
    states = [
        (whole(capture, "core:global_index", begin) - begin, capture.get("core:frequency"))
        for capture, begin in zip(captures, begins, strict=True)
    ]
    is_ours = header.get("core:recorder") == "covertbeam"  # with gaps, marked or not
    breaks = [
        start
        for start, (before, after) in zip(starts[1:], pairwise(states), strict=True)
        if is_ours or before[0] != after[0] or after[1] not in (None, before[1])
    ]
    stride = datatype.stride(channels)
    fetch = binary_fetch(
        data, datatype, channels, starts, lambda k: skipped[k] + starts[k] * stride
    )
    rate_hz = header.get("core:sample_rate")
    rate_hz = float(rate_hz) if isinstance(rate_hz, int | float) and 0 < rate_hz < 1e15 else None
    made_from = " ".join(str(header.get(f"core:{key}")) for key in ("dataset", "recorder"))
    return Source(
        name,
        channels,
        length,
        fetch,
        rate_hz,
        FROM_METADATA if rate_hz else "",
        breaks,
        is_real=datatype.rails == 1,
        looks_like_iq=channels == 2 and bool(re.search(r"\bwav\b", made_from.lower())),
    )


def _dataset(meta_path: Path, header: dict[str, Any]) -> Path:
    names = filter(None, [dataset_name(header), meta_path.stem + DATA])
    paths = [in_any_case(meta_path.with_name(name)) for name in names]
    found = next((path for path in paths if path.is_file()), None)
    if found is None and header.get("core:metadata_only"):
        raise InputError(f"{meta_path} is metadata only: it came without its samples")
    return found or paths[0]
