"""Writes a run's folder as the run goes."""

import platform
import secrets
import shutil
import time
from dataclasses import asdict
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from pathlib import Path

from controller.errors import InputError
from controller.files.documents import write_json
from controller.records.cycle import Cycle
from controller.records.summary import RUN_VERSION, Summary
from controller.settings.loading import to_toml
from controller.settings.model import Settings
from radio.protocol import Bench
from radio.storage import write_all

CONFIG, MANIFEST, CYCLES, SUMMARY = "config.toml", "run.json", "cycles.jsonl", "summary.json"
CALIBRATION, IQ, SECRET = "calibration.json", "iq", "frames.key"
_LIBRARIES = ("covertbeam", "numpy", "scipy", "clarabel", "cvxpy", "scs", "pyadi-iio", "pylibiio")
_SUMMARY_PERIOD_S = 2.0


def default_folder() -> Path:
    return Path("runs") / f"{datetime.now():%Y%m%d-%H%M%S}-{secrets.token_hex(2)}"


def check_free(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, not a folder; choose another --out")
    for name in (CYCLES, SUMMARY, MANIFEST, CONFIG, CALIBRATION, IQ, SECRET):
        if (folder / name).exists():
            raise InputError(f"{folder} already holds a run ({name}); choose another --out")


@cache
def library_versions() -> dict[str, str | None]:
    versions: dict[str, str | None] = {"python": platform.python_version()}
    for name in _LIBRARIES:
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            versions[name] = None
    return versions


class RunWriter:
    def __init__(
        self,
        folder: Path,
        settings: Settings,
        bench: Bench,
        replay_of: str | None = None,
        frames_from: str = "seed",
    ) -> None:
        """The payload's symbols come from the `seed`, the run's `secret` or a message's `key`."""
        check_free(folder)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            # Unbuffered, so that a killed run keeps every line; "x" settles a race of two runs.
            self._lines = (folder / CYCLES).open("xb", buffering=0)
        except OSError as error:
            raise InputError(f"cannot start a run in {folder}: {error.strerror}") from None
        self.folder, self.run_id = folder, secrets.token_hex(8)
        self._summary_due_s = 0.0
        (folder / CONFIG).write_text(to_toml(settings), encoding="utf-8")
        if settings.radar.calibration:
            shutil.copyfile(settings.radar.calibration, folder / CALIBRATION)
        manifest = {
            "format_version": RUN_VERSION,
            "run_id": self.run_id,
            "started": datetime.now(UTC).isoformat(timespec="seconds"),
            "seed": settings.run.seed,
            "replay_of": replay_of,
            "frames_from": frames_from,
            "versions": library_versions(),
            "bench": asdict(bench),
        }
        write_json(folder / MANIFEST, manifest)

    def write(self, cycle: Cycle, summary: Summary) -> str:
        """Counts the cycle into the summary, and returns the line that was stored."""
        summary.add(cycle)
        summary.note_running_figures(cycle)
        line = cycle.to_line()
        write_all(self._lines, f"{line}\n".encode())
        if time.monotonic() >= self._summary_due_s:
            self._summary_due_s = time.monotonic() + _SUMMARY_PERIOD_S
            write_json(self.folder / SUMMARY, summary.to_dict(ended=None))
        return line

    def close(self, summary: Summary, ended: str) -> None:
        self._lines.close()
        write_json(self.folder / SUMMARY, summary.to_dict(ended))
