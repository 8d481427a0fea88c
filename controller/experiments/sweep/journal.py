"""Finished draws, appended as they come, so that a sweep can resume."""

from itertools import takewhile
from pathlib import Path
from typing import Any

from controller.experiments.journal_file import JournalFile
from controller.experiments.sweep.manifest import MANIFEST, check_folder, write_manifest
from controller.experiments.sweep.metrics import Row
from controller.experiments.sweep.spec import Sweep

Key = tuple[int, int]  # a point, and the first draw of a batch


class Journal:
    """A batch's last line is the one that counts."""

    def __init__(self, folder: Path, sweep: Sweep) -> None:
        check_folder(folder, sweep)
        folder.mkdir(parents=True, exist_ok=True)
        if not (folder / MANIFEST).exists():  # first, or a kill would leave a folder of no sweep
            write_manifest(folder, sweep)
        self._offsets: dict[Key, int] = {}
        # How many draws of each batch stood on opening. From a failure on they are tried again.
        self.kept: dict[Key, int] = {}
        self._file = JournalFile(folder, "sweep", self._note)
        self.close = self._file.close
        try:
            write_manifest(folder, sweep)
        except BaseException:
            self.close()
            raise

    def add(self, key: Key, rows: list[Row]) -> None:
        """Takes the draws that follow those kept."""
        if kept := self.kept.get(key):
            rows = self.rows(key)[:kept] + rows
        self._offsets[key] = self._file.add({"point": key[0], "first": key[1], "rows": rows})

    def rows(self, key: Key) -> list[Row]:
        return self._file.read(self._offsets[key])["rows"]

    def _note(self, offset: int, entry: dict[str, Any]) -> None:
        key = entry["point"], entry["first"]
        self._offsets[key] = offset
        self.kept[key] = len(list(takewhile(lambda row: row["status"] != "failed", entry["rows"])))
