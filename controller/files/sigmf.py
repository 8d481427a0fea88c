"""A SigMF recording's header and checksum."""

import hashlib
import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from controller.errors import InputError
from controller.files.arrays import reading
from controller.files.documents import read_json

_HEADER_BYTES = 1 << 16


def read_header(path: Path) -> dict[str, Any]:
    """The global object. Ours comes first in the file, so a long recording's lists stay unread."""
    with reading(path), path.open("rb") as file:
        head = file.read(_HEADER_BYTES).decode("utf-8", "replace")
    opening = '{"global": '
    with suppress(ValueError):
        header = json.JSONDecoder().raw_decode(head, len(opening))[0]
        if head.startswith(opening) and isinstance(header, dict):
            return header
    return global_of(read_json(path), path)


def check_sha512(path: Path, expected: Any) -> None:
    with reading(path), path.open("rb") as file:
        found = hashlib.file_digest(file, "sha512").hexdigest()
    if found != str(expected).lower():
        raise InputError(
            f"{path} is damaged or truncated: its SHA-512 checksum is not the recorded one"
        )


def global_of(meta: dict[str, Any], path: Path) -> dict[str, Any]:
    if not isinstance(header := meta.get("global"), dict):
        raise InputError(f"{path} is not SigMF: it has no global object")
    return header
