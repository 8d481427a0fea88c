"""Writing that a full disk or a killed process cannot leave half done unnoticed."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft that takes the file's place once it is whole. A full disk leaves the old file."""
    draft = path.with_name(f".draft-{path.name}")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_all(file: BinaryIO, data: bytes | memoryview) -> None:
    """An unbuffered file may take only a part of what it is given."""
    left = memoryview(data).cast("B")
    while left:
        left = left[file.write(left) :]
