"""A file with its name and checksum, cut into blocks and put together again."""

import re
import struct
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from controller.messages.keys import Key

MAX_FILE_BYTES = 64 << 20
PIECE_HEAD = struct.Struct(">IH")  # a piece's place in the framed, and its length
_HEAD = struct.Struct(">IB")  # the file's size, and its name's
_DIGEST_BYTES = 16
_MAX_NAME_BYTES = 200
_UNSAFE = re.compile(r'[<>:"|?*]')
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


class File(NamedTuple):
    name: str
    data: bytes


def safe_name(name: str) -> str:
    """A name that stays in its folder, and that every system can store."""
    last = re.split(r"[/\\]", name)[-1]
    last = _UNSAFE.sub("_", "".join(c if c.isprintable() else "_" for c in last)).rstrip(". ")
    last = last.encode()[-_MAX_NAME_BYTES:].decode(errors="ignore")
    return f"_{last}" if _DEVICE.fullmatch(last) else last or "message"


def wrap(file: File, key: Key) -> bytes:
    name = file.name.encode()
    body = _HEAD.pack(len(file.data), len(name)) + name + file.data
    return body + key.digest(b"file" + body, _DIGEST_BYTES)


class Gaps:
    """The parts of a framed file that have not arrived, in order."""

    def __init__(self, size: int) -> None:
        self.spans = [(0, size)]

    def __len__(self) -> int:
        return sum(end - start for start, end in self.spans)

    def without(self, spans: Iterable[tuple[int, int]]) -> "Gaps":
        rest = Gaps(0)
        rest.spans = self.spans.copy()
        for span in spans:
            rest.fill(*span)
        return rest

    def fill(self, start: int, end: int) -> None:
        first = bisect_left(self.spans, start + 1, key=lambda span: span[1])
        last = bisect_left(self.spans, end, key=lambda span: span[0])
        if first < last:
            left = (self.spans[first][0], start), (end, self.spans[last - 1][1])
            self.spans[first:last] = [(a, b) for a, b in left if a < b]


def cut(framed: bytes, gaps: Gaps, count: int, size: int) -> list[bytes]:
    """Blocks of pieces from the gaps' start. Spare space holds them again, as a second try."""
    blocks, spans = [], list[tuple[int, int]]()
    for _ in range(count):
        block, spans = b"", spans or gaps.spans[: 8 * count][::-1]
        while spans and (space := size - len(block) - PIECE_HEAD.size) > 0:
            start, end = spans.pop()
            block += PIECE_HEAD.pack(start, length := min(space, end - start))
            block += framed[start : start + length]
            spans += [(start + length, end)] * (start + length < end)
        blocks.append(block.ljust(size, b"\0"))
    return blocks


def pieces_of(block: bytes) -> Iterator[tuple[int, bytes]]:
    while len(block) > PIECE_HEAD.size:
        start, length = PIECE_HEAD.unpack_from(block)
        if not length:
            return
        yield start, block[PIECE_HEAD.size :][:length]
        block = block[PIECE_HEAD.size + length :]


def spans_of(blocks: Iterable[bytes]) -> list[tuple[int, int]]:
    return [(start, start + len(piece)) for block in blocks for start, piece in pieces_of(block)]


class Assembly:
    """What Bob has so far."""

    _LONGEST = MAX_FILE_BYTES + 512

    def __init__(self, key: Key) -> None:
        self._key, self._framed, self._gaps = key, bytearray(), Gaps(self._LONGEST)

    def add(self, start: int, piece: bytes) -> None:
        if (end := start + len(piece)) <= self._LONGEST:
            self._framed.extend(bytes(max(0, end - len(self._framed))))
            self._framed[start:end] = piece
            self._gaps.fill(start, end)

    @property
    def bytes_heard(self) -> int:
        return self._LONGEST - len(self._gaps)

    @property
    def size(self) -> int | None:
        """Of the whole framed, once its head is in."""
        if self._whole_up_to < _HEAD.size:
            return None
        return _HEAD.size + sum(_HEAD.unpack_from(self._framed)) + _DIGEST_BYTES

    @property
    def is_whole(self) -> bool:
        return self.size is not None and self._whole_up_to >= self.size

    def file(self) -> File | None:
        """None until it is whole, and if its checksum is then wrong."""
        if not self.is_whole:
            return None
        body = bytes(self._framed[: self.size])
        body, digest = body[:-_DIGEST_BYTES], body[-_DIGEST_BYTES:]
        if self._key.digest(b"file" + body, _DIGEST_BYTES) != digest:
            return None
        name_end = _HEAD.size + _HEAD.unpack_from(body)[1]
        return File(
            safe_name(body[_HEAD.size : name_end].decode(errors="replace")), body[name_end:]
        )

    @property
    def _whole_up_to(self) -> int:
        return self._gaps.spans[0][0] if self._gaps.spans else self._LONGEST
