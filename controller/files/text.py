"""Text files as people really save them."""

import codecs
import logging
import re
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any

from controller.errors import InputError

MAX_TOML_BYTES = 1 << 20
# tomllib takes time and memory in the square of a dotted key's length.
_ENDLESS_KEY = re.compile(r"(?:\.[^.,=\n]+){100}")

_CODE_PAGES = ["cp1251", "cp932", "gbk", "cp949", "cp950", "cp1252"]
# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, max_bytes: int) -> str:
    """The file's text with plain line ends, whatever its encoding."""
    try:
        with path.open("rb") as file:
            raw = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(raw) > max_bytes:
        raise InputError(f"{path} is larger than the limit of {max_bytes / 2**20:g} MiB")
    try:
        text = _decode(raw, path)
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{path} is not a text file; is it the right one? If so, save it as UTF-8")
    # Old DOS editors end a file with Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, MAX_TOML_BYTES)
    if not text.strip():
        raise InputError(f"{path} is empty; was it saved?")
    if _ENDLESS_KEY.search(text):
        raise InputError(f"{path} has an unknown setting: a key of more than 100 parts")
    try:
        with suppress(tomllib.TOMLDecodeError):
            return tomllib.loads(text)
        return tomllib.loads(text.replace("\xa0", " "))  # settings pasted from a web page
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None


def _decode(raw: bytes, path: Path) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding)
    # Our formats begin with an ASCII character, so a zero byte there is unmarked UTF-16.
    if raw[1:2] == b"\0":
        return raw.decode("utf-16-le")
    if raw[:1] == b"\0":
        return raw.decode("utf-16-be")
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        if b"\0" in raw:
            raise
    # Keys and numbers are ASCII, so a wrong guess touches only names, paths and comments.
    encoding = _guess_encoding(raw)
    logging.warning("%s is not valid UTF-8; its accented text is read as %s", path, encoding)
    return raw.decode(encoding, errors="replace")


def _guess_encoding(raw: bytes) -> str:
    words = b" ".join(re.findall(rb"(?:[\x80-\xff][@-~]?)+", raw[:MAX_TOML_BYTES]))
    as_utf8 = words.decode("utf-8", "replace")
    if sum(letter > "\x7f" for letter in as_utf8) > 3 * as_utf8.count("\ufffd"):
        return "utf-8"  # with a stray byte
    # Western accents stand alone among ASCII letters, which is too little for a detector.
    if not re.search(rb"[\x80-\xff]{4}|(?:[\x81-\x9f][@-\xfc]){2}", words):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
