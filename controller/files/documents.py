"""Small versioned JSON documents: read with care, and written whole or not at all."""

import json
import os
from pathlib import Path
from typing import Any

from controller.errors import InputError
from controller.files.text import read_text
from controller.files.versions import check_version
from radio.storage import replacing

MAX_DOCUMENT_BYTES = 64 << 20


def read_any_json(path: Path) -> Any:
    text = read_text(path, MAX_DOCUMENT_BYTES)
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is truncated or not valid JSON: {error}") from None


def read_json(path: Path) -> dict[str, Any]:
    if not isinstance(values := read_any_json(path), dict):
        raise InputError(f"{path} must hold one JSON object")
    return values


def read_document(path: Path, newest_version: int) -> dict[str, Any]:
    values = read_json(path)
    check_version(values.get("format_version"), newest_version, path)
    return values


def write_json(path: Path, values: dict[str, Any] | list[Any]) -> None:
    with replacing(path) as draft:
        draft.write_text(json.dumps(values, indent=2, allow_nan=False) + "\n", encoding="utf-8")


def save_secret(secret: bytes, path: Path) -> None:
    """Readable by its owner only, from the first moment."""
    with open(path, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        file.write(secret)


def check_new_file(path: Path) -> None:
    """Refuses to overwrite, before any work is done."""
    if path.exists():
        raise InputError(f"{path} already exists; move it, or choose another name")
    check_folder_of(path)


def check_folder_of(path: Path) -> None:
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: the folder {path.parent} does not exist")
