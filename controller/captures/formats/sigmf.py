"""SigMF by any of its names: a pair of files, a collection of pairs, or an archive of either."""

import re
import shutil
import tarfile
import zipfile
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import Any

from controller.captures.formats.sigmf_pairs import (
    COLLECTION,
    DATA,
    META,
    dataset_name,
    in_any_case,
    open_pair,
)
from controller.captures.formats.source import MAX_CHANNELS, Reading, Source, side_by_side
from controller.errors import InputError
from controller.files.catalogue import listed, pick
from controller.files.containers.numpy_files import MAX_UNPACKED_BYTES
from controller.files.documents import MAX_DOCUMENT_BYTES, read_json
from controller.files.sigmf import check_sha512, global_of

_MAX_MEMBERS = 10_000
_NAME = re.compile(
    r"\.sigmf(-meta|-data|-collection|(\.tar)?(\.(t?gz|xz|bz2|zip))?)$", re.IGNORECASE
)


def is_sigmf(path: Path) -> bool:
    return bool(_NAME.search(path.name)) or (not path.exists() and _meta_of(path).exists())


def open_sigmf(path: Path, how: Reading, stack: ExitStack) -> Source:
    if path.suffix.lower() == COLLECTION:
        return _open_collection(path, str(path), how, lambda name: _meta_of(path.parent / name))
    if path.suffix.lower() in (META, DATA):
        return open_pair(in_any_case(path.with_suffix(META)), str(path))
    if not path.exists() and _meta_of(path).exists():
        return open_pair(_meta_of(path), str(path))
    scratch = Path(stack.enter_context(TemporaryDirectory(prefix="covertbeam-")))
    try:
        return _open_archive(_Archive(path, scratch, stack), path, how)
    except InputError as error:
        raise InputError(str(error).replace(str(scratch / "_")[:-1], f"{path}: its ")) from None


def _meta_of(stem: Path) -> Path:
    return in_any_case(Path(f"{stem}{META}"))


def _open_collection(path: Path, name: str, how: Reading, meta_of: Callable[[str], Path]) -> Source:
    """Its streams are the antennas, in the order in which it lists them."""
    collection = read_json(path).get("collection")
    streams = collection.get("core:streams") if isinstance(collection, dict) else None
    if not isinstance(streams, list) or not 0 < len(streams) <= MAX_CHANNELS:
        raise InputError(f"{path} is no collection of 1 to {MAX_CHANNELS} core:streams")
    hashes = {}
    for stream in streams:
        match stream:
            case {"name": str(stem), "hash": digest} | [str(stem), digest]:
                hashes[PurePosixPath(stem).name.removesuffix(META)] = digest
            case {"name": str(stem)}:
                hashes[PurePosixPath(stem).name.removesuffix(META)] = None
            case _:
                raise InputError(f"{path}: each of core:streams needs a name")
    wanted = how.variable.split(",") if how.variable else hashes
    stems = [pick(path, hashes, hashes, each, how.option("variable")) for each in wanted]
    sources = []
    for stem in stems:
        sources.append(open_pair(meta := meta_of(stem), stem))
        try:
            if hashes[stem]:
                check_sha512(meta, hashes[stem])
        except InputError:  # an editor's line ends are enough, and the samples have their own sum
            how.remarks.warnings.append(f"{stem}{META} has changed since {name} was made")
    how.remarks.notes.append(
        f"Took the streams {listed(stems)} of {name}; {how.option('variable')} lists others."
    )
    return side_by_side(sources, name, how.remarks)


class _Archive:
    """Unpacks files into one folder by their last names, so that no member's path is trusted."""

    def __init__(self, path: Path, scratch: Path, stack: ExitStack) -> None:
        self._path, self._scratch = path, scratch
        self.members: dict[str, tuple[Any, int]] = {}
        self._open: Any
        if path.suffix.lower() == ".zip":
            packed = stack.enter_context(zipfile.ZipFile(path))
            self._open = packed.open
            members: Any = ((m.filename, m, m.file_size) for m in packed.infolist())
        else:
            tar = stack.enter_context(tarfile.open(path))  # noqa: SIM115
            self._open = tar.extractfile
            members = ((m.name, m, m.size) for m in tar if m.isfile())
        total = 0
        for count, (name, member, size) in enumerate(members, 1):
            if (total := total + size) > MAX_UNPACKED_BYTES or count > _MAX_MEMBERS:
                raise InputError(
                    f"{path} unpacks to more than 16 GiB or 10,000 files; unpack it first"
                )
            last = re.split(r"[/\\:]", name)[-1]
            if last.lower().endswith(META) and last in self.members:
                raise InputError(f"{path} holds two recordings called {last}; unpack it first")
            if last.strip(".") and not last.startswith("._"):  # macOS adds a ._ twin of every file
                self.members[last] = member, size

    def unpacked(self, name: str, limit: int = MAX_DOCUMENT_BYTES) -> Path:
        twins = [known for known in self.members if known.lower() == name.lower()]
        if not twins:
            raise InputError(f"{self._path} is truncated or incomplete: it has no {name}")
        member, size = self.members[name := name if name in twins else twins[0]]
        if size > limit:
            raise InputError(f"{self._path}: {name} is larger than the limit of {limit >> 20} MiB")
        with self._open(member) as packed, (self._scratch / name).open("wb") as file:
            shutil.copyfileobj(packed, file)
        return self._scratch / name

    def recording(self, stem: str) -> Path:
        meta = self.unpacked(stem + META)
        named = dataset_name(global_of(read_json(meta), meta))
        self.unpacked(named if named in self.members else stem + DATA, MAX_UNPACKED_BYTES)
        return meta


def _open_archive(archive: _Archive, path: Path, how: Reading) -> Source:
    collections = [name for name in archive.members if name.lower().endswith(COLLECTION)]
    if len(collections) == 1 and not how.variable:
        return _open_collection(archive.unpacked(collections[0]), str(path), how, archive.recording)
    stems = [name[: -len(META)] for name in archive.members if name.lower().endswith(META)]
    wanted = how.variable.split(",") if how.variable else [None]
    chosen = [pick(path, stems, stems, each, how.option("variable")) for each in wanted]
    sources = [open_pair(archive.recording(stem), str(path)) for stem in chosen]
    return side_by_side(sources, str(path), how.remarks)
