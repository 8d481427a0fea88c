"""A finished run, at any cycle."""

from array import array
from copy import deepcopy
from itertools import islice
from pathlib import Path

from controller.errors import InputError
from controller.records.reader import RunReader
from controller.records.summary import setting_changes
from controller.telemetry.messages import Status
from gui.state import CYCLES_KEPT, State


class Playback:
    """Keeps only each line's place in the file, and reads what the slider asks for."""

    def __init__(self, folder: Path, state: State) -> None:
        self.reader, self._state = RunReader(folder), state
        self._offsets = array("q")
        self._statuses: dict[int, Status] = {}
        settings = self.reader.settings.model_dump()
        for offset, cycle in self.reader.cycles_with_offsets():
            self._offsets.append(offset)
            for key, value in setting_changes(cycle.changes).items():
                table, name = key.split(".", 1)
                settings.setdefault(table, {})[name] = value
            if cycle.segment not in self._statuses:
                self._statuses[cycle.segment] = Status(
                    settings=deepcopy(settings), segment=cycle.segment
                )
        if not self._offsets:
            raise InputError(f"{folder} holds no finished cycle")
        self.seek(len(self) - 1)

    def __len__(self) -> int:
        return len(self._offsets)

    def seek(self, index: int) -> None:
        first = max(0, index + 1 - CYCLES_KEPT)
        self._state.start_run(self.reader.manifest.run_id)
        for cycle in islice(self.reader.cycles(self._offsets[first]), index + 1 - first):
            self._state.add_status(self._statuses[cycle.segment])
            self._state.add_cycle(cycle)
