"""Opens a run's folder, whether it ended well, was killed, or is still being written."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from controller.errors import InputError
from controller.files.documents import read_document, read_json
from controller.files.versions import check_version
from controller.records.cycle import Cycle
from controller.records.storage.writer import CONFIG, CYCLES, MANIFEST, SUMMARY
from controller.records.summary import RUN_VERSION, Summary
from controller.settings.loading import load_settings, validated
from radio.protocol import Bench

MAX_LINE_BYTES = 1 << 20
UNFINISHED = "unfinished"


class Manifest(BaseModel):
    run_id: str
    started: str
    seed: int
    replay_of: str | None
    frames_from: str = "seed"
    versions: dict[str, str | None]
    bench: Bench


class RunReader:
    def __init__(self, folder: Path) -> None:
        if not folder.is_dir():
            raise InputError(f"{folder} is not a run's folder: there is no such folder")
        for name in (CYCLES, MANIFEST, CONFIG):
            if not (folder / name).is_file():
                raise InputError(f"{folder} is not a run's folder: it has no {name}")
        self.folder = folder
        values = read_document(folder / MANIFEST, RUN_VERSION)
        try:
            self.manifest = validated(Manifest, values)
        except InputError as error:
            raise InputError(f"{folder / MANIFEST} is damaged: {error}") from None
        self.settings = load_settings(folder / CONFIG, stored=True)
        self.ended = self._stored_ending()

    def cycles(self, offset: int = 0) -> Iterator[Cycle]:
        return (cycle for _, cycle in self.cycles_with_offsets(offset))

    def cycles_with_offsets(self, offset: int = 0) -> Iterator[tuple[int, Cycle]]:
        """Each finished cycle and its place in the file. A torn last line is no cycle."""
        path = self.folder / CYCLES
        with path.open("rb") as file:
            file.seek(offset)
            number = 0
            while line := file.readline(MAX_LINE_BYTES):
                number += 1
                try:
                    if line.strip():
                        yield offset, Cycle.model_validate_json(line.removeprefix(b"\xef\xbb\xbf"))
                except ValidationError as error:
                    if not line.endswith(b"\n") and len(line) < MAX_LINE_BYTES:
                        return
                    fault = error.errors()[0]
                    where = "".join(f"{part}: " for part in fault["loc"][:1])
                    raise InputError(
                        f"{path}, line {number} is damaged: {where}{fault['msg']}"
                    ) from None
                offset += len(line)

    def summary(self) -> dict[str, Any]:
        """Made anew from the cycles, so it is right even where summary.json is missing or old."""
        summary = Summary(self.settings, self.manifest.bench.antennas)
        for cycle in self.cycles():
            summary.add(cycle)
        return summary.to_dict(self.ended)

    def _stored_ending(self) -> str:
        try:
            stored = read_json(self.folder / SUMMARY)
        except InputError:
            return UNFINISHED
        check_version(stored.get("format_version", RUN_VERSION), RUN_VERSION, self.folder / SUMMARY)
        return str(stored.get("ended") or UNFINISHED)
