"""Finished draws, appended as they come, so that a sweep can resume."""

import json
import sys
from itertools import takewhile
from pathlib import Path

from controller.errors import InputError
from controller.experiments.sweep.manifest import MANIFEST, check_folder, write_manifest
from controller.experiments.sweep.metrics import Row
from controller.experiments.sweep.spec import Sweep

JOURNAL = "journal.jsonl"
Key = tuple[int, int]  # a point, and the first draw of a batch


class Journal:
    """A batch's last line is the one that counts."""

    def __init__(self, folder: Path, sweep: Sweep) -> None:
        check_folder(folder, sweep)
        folder.mkdir(parents=True, exist_ok=True)
        if not (folder / MANIFEST).exists():  # first, or a kill would leave a folder of no sweep
            write_manifest(folder, sweep)
        self._file = (folder / JOURNAL).open("a+b")
        self._offsets: dict[Key, int] = {}
        # How many draws of each batch stood on opening. From a failure on they are tried again.
        self.kept: dict[Key, int] = {}
        try:
            self._lock(folder)
            self._index(folder)
            write_manifest(folder, sweep)
        except BaseException:
            self.close()
            raise

    def add(self, key: Key, rows: list[Row]) -> None:
        """Takes the draws that follow those kept."""
        if kept := self.kept.get(key):
            rows = self.rows(key)[:kept] + rows
        self._offsets[key] = self._file.seek(0, 2)
        self._file.write(
            json.dumps({"point": key[0], "first": key[1], "rows": rows}).encode() + b"\n"
        )
        self._file.flush()

    def rows(self, key: Key) -> list[Row]:
        self._file.seek(self._offsets[key])
        return json.loads(self._file.readline())["rows"]

    def close(self) -> None:
        self._file.close()

    def _lock(self, folder: Path) -> None:
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(f"another sweep is working in {folder}") from None

    def _index(self, folder: Path) -> None:
        offset = self._file.seek(0)
        for number, line in enumerate(self._file, 1):
            if not line.endswith(b"\n"):
                self._file.truncate(offset)  # torn by a kill; that batch is done again
                return
            try:
                entry = json.loads(line)
                key = entry["point"], entry["first"]
                self._offsets[key] = offset
                good = takewhile(lambda row: row["status"] != "failed", entry["rows"])
                self.kept[key] = len(list(good))
            except (ValueError, KeyError, TypeError):
                raise InputError(
                    f"{folder / JOURNAL}, line {number} is damaged; delete that line"
                ) from None
            offset += len(line)
