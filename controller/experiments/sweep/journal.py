"""Finished draws, appended as they come, so that a sweep can resume."""

import json
import sys
from pathlib import Path

from controller.errors import InputError
from controller.experiments.sweep.draws import Row
from controller.experiments.sweep.spec import SWEEP_VERSION, Sweep
from controller.files.documents import read_document, write_json
from controller.records.writer import library_versions
from controller.settings.loading import flattened

MANIFEST, JOURNAL = "sweep.json", "journal.jsonl"
Key = tuple[int, int]  # a point, and the first draw of a batch


def check_folder(folder: Path, sweep: Sweep) -> None:
    """It must be new, empty, or this very sweep's."""
    if (folder / MANIFEST).exists():
        if (
            read_document(folder / MANIFEST, SWEEP_VERSION).get("fingerprint")
            != sweep.fingerprint()
        ):
            raise InputError(
                f"{folder} holds a sweep of a different specification, so it cannot be resumed; "
                "undo the change, or choose another --out"
            )
    elif folder.exists() and (
        not folder.is_dir() or any(p.name[0] != "." for p in folder.iterdir())
    ):
        raise InputError(f"{folder} is not empty and holds no sweep; choose another --out")


class Journal:
    def __init__(self, folder: Path, sweep: Sweep) -> None:
        check_folder(folder, sweep)
        folder.mkdir(parents=True, exist_ok=True)
        if not (folder / MANIFEST).exists():
            manifest = {
                "format_version": SWEEP_VERSION,
                "fingerprint": sweep.fingerprint(),
                "versions": library_versions(),
                "specification": json.loads(sweep.spec.model_dump_json()),
                "first_point": flattened(sweep.points[0].settings.model_dump()),
            }
            write_json(folder / MANIFEST, manifest)
        self._file = (folder / JOURNAL).open("a+b")
        self._offsets: dict[Key, int] = {}
        self.settled: set[Key] = set()  # a batch with a failure is tried again on resuming
        try:
            self._lock(folder)
            self._index(folder)
        except BaseException:
            self.close()
            raise

    def add(self, key: Key, rows: list[Row]) -> None:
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
                if all(row["status"] != "failed" for row in entry["rows"]):
                    self.settled.add(key)
            except (ValueError, KeyError, TypeError):
                raise InputError(
                    f"{folder / JOURNAL}, line {number} is damaged; delete that line"
                ) from None
            offset += len(line)
