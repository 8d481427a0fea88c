"""A file of JSON lines that one process at a time adds to, and that a kill cannot spoil."""

import json
import logging
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from controller.errors import InputError
from controller.waveform.layout import FRAME_VERSION

JOURNAL = "journal.jsonl"


class JournalFile:
    def __init__(self, folder: Path, kind: str, note: Callable[[int, Any], None]) -> None:
        """`note` gets each stored line's place and value. It raises if that is damaged."""
        self._file = (folder / JOURNAL).open("a+b")
        self.close = self._file.close
        try:
            self._lock(folder, kind)
            self._read_all(folder, note)
        except BaseException:
            self.close()
            raise

    def add(self, value: Any) -> int:
        """Returns the line's place."""
        offset = self._file.seek(0, 2)
        self._file.write(json.dumps(value).encode() + b"\n")
        self._file.flush()
        return offset

    def read(self, offset: int) -> Any:
        self._file.seek(offset)
        return json.loads(self._file.readline())

    def _lock(self, folder: Path, kind: str) -> None:
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(f"another {kind} is working in {folder}") from None

    def _read_all(self, folder: Path, note: Callable[[int, Any], None]) -> None:
        offset = self._file.seek(0)
        for number, line in enumerate(self._file, 1):
            if not line.endswith(b"\n"):
                self._file.truncate(offset)  # torn by a kill, so that work is done again
                return
            try:
                note(offset, json.loads(line))
            except (ValueError, KeyError, TypeError):
                raise InputError(
                    f"{folder / JOURNAL}, line {number} is damaged; delete that line"
                ) from None
            offset += len(line)


def warn_of_another_frame(plan: dict[str, Any], folder: Path) -> None:
    if plan.get("frame_version") != FRAME_VERSION:
        logging.warning(
            "%s was begun with an earlier frame and an earlier default of sim.compression_dbc, so "
            "new runs in it are not like the old ones; choose another --out to keep them apart",
            folder,
        )
