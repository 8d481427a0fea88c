"""SigMF recordings and archives."""

import re
import shutil
import tarfile
import zipfile
from pathlib import Path, PurePosixPath
from typing import Any

from controller.captures.source import MAX_UNPACKED_BYTES, Source, binary_source, pick
from controller.errors import InputError, brief
from controller.files.arrays import reading
from controller.files.documents import MAX_DOCUMENT_BYTES, read_json
from controller.files.sigmf import check_sha512, global_of

_DATATYPE = re.compile(r"[cr]((f32|f64|i32|i16|u32|u16)(_le|_be)?|(i8|u8)(_le|_be)?)")


def is_sigmf(path: Path) -> bool:
    return ".sigmf" in path.name.lower() or (
        not path.exists() and Path(f"{path}.sigmf-meta").exists()
    )


def open_sigmf(path: Path, wanted: str | None, option: str, scratch: Path) -> Source:
    """From either file of a pair, their stem, or an archive, which is unpacked in `scratch`."""
    if path.suffix == ".sigmf-collection":
        raise InputError(f"{path} is a collection; give one multi-channel recording")
    if path.suffix in (".sigmf-meta", ".sigmf-data"):
        return _open_pair(path.with_suffix(".sigmf-meta"), str(path))
    if not path.exists() and Path(f"{path}.sigmf-meta").exists():
        return _open_pair(Path(f"{path}.sigmf-meta"), str(path))
    with reading(path):
        _unpack(path, wanted, option, scratch)
    try:
        return _open_pair(scratch / "recording.sigmf-meta", str(path))
    except InputError as error:
        raise InputError(str(error).replace(str(scratch / "recording"), f"{path}: its ")) from None


def _open_pair(meta_path: Path, name: str) -> Source:
    meta = read_json(meta_path)
    header = global_of(meta, meta_path)

    def whole(values: Any, key: str, default: int = 0) -> int:
        value = values.get(key, default) if isinstance(values, dict) else None
        if not isinstance(value, int | float) or not 0 <= value < 2**63 or value % 1:
            raise InputError(f"{meta_path}: {key} must be a whole number, not {brief(value)}")
        return int(value)

    if not re.match(r"v?[01](\.|$)", version := str(header.get("core:version", "1"))):
        raise InputError(
            f"{meta_path} has SigMF version {brief(version)}, newer than the 1.x read here"
        )
    if not _DATATYPE.fullmatch(datatype := str(header.get("core:datatype"))):
        raise InputError(f"{meta_path}: core:datatype {brief(datatype)} is not a SigMF datatype")
    captures, annotations = meta.get("captures", []), meta.get("annotations", [])
    if not (isinstance(captures, list) and isinstance(annotations, list)):
        raise InputError(f"{meta_path}: captures and annotations must be lists")
    if any(whole(capture, "core:header_bytes") for capture in captures[1:]):
        raise InputError(f"{meta_path}: headers between captures (core:header_bytes) are not read")

    data = meta_path.with_suffix(".sigmf-data")
    if "core:dataset" in header and not data.exists():
        data = meta_path.parent / Path(str(header["core:dataset"])).name
    offset = whole(captures[0], "core:header_bytes") if captures else 0
    with reading(data):
        size = max(0, data.stat().st_size - offset - whole(header, "core:trailing_bytes"))
    rate_hz = header.get("core:sample_rate")
    rate_hz = float(rate_hz) if isinstance(rate_hz, int | float) and 0 < rate_hz < 1e15 else None
    channels = max(1, whole(header, "core:num_channels", 1))
    source = binary_source(data, datatype, channels, (offset, size), False, rate_hz, name)
    ends = (
        whole(a, "core:sample_start") + whole(a, "core:sample_count")
        for a in captures + annotations
    )
    if (described := max(ends, default=0) - whole(header, "core:offset")) > source.length:
        raise InputError(f"{data} is truncated: it has {source.length} of {described} samples")
    if "core:sha512" in header:
        check_sha512(data, header["core:sha512"])
    return source


def _unpack(path: Path, wanted: str | None, option: str, scratch: Path) -> None:
    """Copies one recording's two files under names of our own, so no member's path is trusted."""
    archive: Any
    with zipfile.ZipFile(path) if path.suffix == ".zip" else tarfile.open(path) as archive:
        if isinstance(archive, zipfile.ZipFile):
            sizes = {member.filename: member.file_size for member in archive.infolist()}
            extract: Any = archive.open
        else:
            sizes, extract = {}, archive.extractfile
            for member in archive:
                if member.isfile():
                    sizes[member.name] = member.size
                if sum(sizes.values()) > MAX_UNPACKED_BYTES or len(sizes) > 10_000:
                    raise InputError(
                        f"{path} unpacks to more than 16 GiB or 10,000 files; unpack it first"
                    )
        # macOS adds a ._ twin of every file.
        metas = [
            PurePosixPath(name)
            for name in sizes
            if re.search(r"(^|/)(?!\._)[^/]+\.sigmf-meta$", name)
        ]
        chosen = pick(path, [meta.stem for meta in metas], wanted, option)
        members = {PurePosixPath(name): name for name in sizes}
        meta = next(meta for meta in metas if meta.stem == chosen)
        for suffix, limit in (
            (".sigmf-meta", MAX_DOCUMENT_BYTES),
            (".sigmf-data", MAX_UNPACKED_BYTES),
        ):
            if (name := members.get(meta.with_suffix(suffix))) is None:
                raise InputError(f"{path} is truncated or incomplete: it has no {chosen}{suffix}")
            if sizes[name] > limit:
                raise InputError(f"{path}: {name} is larger than the limit of {limit >> 20} MiB")
            with extract(name) as packed, (scratch / f"recording{suffix}").open("wb") as file:
                shutil.copyfileobj(packed, file)
