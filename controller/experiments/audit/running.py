"""Runs what is left of an audit, and writes its results."""

import hashlib
from collections.abc import Generator
from contextlib import closing
from pathlib import Path
from typing import Any

from controller.errors import InputError, brief
from controller.experiments.audit.findings import findings
from controller.experiments.audit.pairs import (
    IDLE,
    SENDING,
    MakeBackend,
    PairTask,
    frames_for,
    run_pair,
)
from controller.experiments.journal_file import JournalFile, warn_of_another_frame
from controller.experiments.workers import open_workers
from controller.files.documents import read_document, write_json
from controller.plugins.identity import digest_of
from controller.plugins.registry import BACKEND, DESIGN, DETECTOR, PLUGINS, WARDEN, runs_in_parallel
from controller.plugins.transfer import pack
from controller.records.storage.writer import library_versions
from controller.settings.loading import changed, to_toml
from controller.settings.model import Settings
from controller.waveform.layout import FRAME_VERSION

AUDIT_VERSION = 1
MANIFEST, RESULTS, REPORT = "plan.json", "audit.json", "report.html"
PAIRS, BYTES = (2, 2000), (1, 10**7)  # the least and the most
_CONTROL_PAIRS = 16


class Audit:
    """Making one checks everything, and sends nothing. `work` runs the pairs that are missing."""

    def __init__(
        self, settings: Settings, size: int, pairs: int, folder: Path, make_backend: MakeBackend
    ) -> None:
        for name, value, (least, most) in (("bytes", size, BYTES), ("pairs", pairs, PAIRS)):
            if type(value) is not int or not least <= value <= most:
                raise InputError(f"{name} must be from {least} to {most:,}, not {brief(value)}")
        if not settings.listener_antennas:
            raise InputError("an audit needs a listener; give [radio.willie] a radio, or add one")
        self.in_parallel = runs_in_parallel(settings.radio.backend)
        # No commands, which would change a run midway. A bench can still be watched.
        quiet = {"telemetry.control": "", "record.iq": False, "run.cycles": 0}
        self._settings = changed(
            settings, quiet | {"telemetry.publish": ""} if self.in_parallel else quiet
        )
        self._size, self.pairs, self.folder, self._make_backend = size, pairs, folder, make_backend
        named = {(DESIGN, settings.design.method), (WARDEN, settings.covertness.warden)}
        named.add((BACKEND, settings.radio.backend))
        self._plugins = [one for key, one in PLUGINS.items() if key in named or key[0] == DETECTOR]
        self._done: dict[int, dict[str, Any]] = {}
        self.frames = self._stored_frames()
        make_backend(settings).testbed.close()  # a missing URI

    def work(
        self, workers: int | None = None, import_main: bool = True
    ) -> Generator[int, None, None]:
        """Gives the number of pairs done, first as they stood and then as it grows."""
        if self.frames is None:
            self.frames = frames_for(self._settings, self._size, self._make_backend)
            self.folder.mkdir(parents=True, exist_ok=True)
            plan = {"format_version": AUDIT_VERSION, "fingerprint": self._fingerprint()}
            write_json(
                self.folder / MANIFEST,
                plan | {"frames": self.frames, "frame_version": FRAME_VERSION},
            )
        settings = changed(self._settings, {"run.cycles": self.frames})
        with (
            closing(JournalFile(self.folder, "audit", self._note)) as journal,
            open_workers(workers if self.in_parallel else 1, None, import_main) as pool,
        ):
            yield len(self._done)
            plugins = pack(self._plugins) if pool.executor else None
            tasks = (
                (
                    n,
                    PairTask(
                        settings, n, self._size, n < _CONTROL_PAIRS, self._make_backend, plugins
                    ),
                )
                for n in range(self.pairs)
                if n not in self._done
            )
            for _, pair in pool.run(run_pair, tasks):
                self._note(journal.add(pair), pair)
                yield len(self._done)

    def finish(self) -> dict[str, Any]:
        from controller.experiments.audit.report import render

        settings = self._settings
        results = (
            {"format_version": AUDIT_VERSION}
            | findings([self._done[n] for n in sorted(self._done)], settings.covertness.epsilon)
            | {"pairs_run": self.pairs, "bytes": self._size, "frames": self.frames}
            | {"epsilon": settings.covertness.epsilon, "backend": settings.radio.backend}
            | {"versions": library_versions()}
        )
        write_json(self.folder / RESULTS, results)
        (self.folder / REPORT).write_text(render(results, to_toml(settings)), encoding="utf-8")
        return results

    def _note(self, offset: int, pair: dict[str, Any]) -> None:
        if not all(isinstance(pair[key], dict) for key in (IDLE, SENDING, "message")):
            raise ValueError
        if pair["pair"] < self.pairs:
            self._done[pair["pair"]] = pair

    def _fingerprint(self) -> str:
        settings = self._settings.model_dump_json(exclude_defaults=True, exclude={"telemetry"})
        parts = settings, str(self._size), *sorted(map(digest_of, self._plugins))
        return hashlib.sha256("\0".join(parts).encode()).hexdigest()

    def _stored_frames(self) -> int | None:
        folder = self.folder
        if not (folder / MANIFEST).exists():
            if folder.exists() and (not folder.is_dir() or any(folder.glob("[!.]*"))):
                raise InputError(f"{folder} is not empty and holds no audit; choose another --out")
            return None
        plan = read_document(folder / MANIFEST, AUDIT_VERSION)
        if plan.get("fingerprint") != self._fingerprint() or type(plan.get("frames")) is not int:
            raise InputError(
                f"{folder} holds an audit of other settings, bytes or plug-ins, so it cannot be "
                "resumed; undo the change, or choose another --out. Only the pairs may change"
            )
        warn_of_another_frame(plan, folder)
        return plan["frames"]
