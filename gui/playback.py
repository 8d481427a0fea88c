"""A finished run, at any cycle."""

from array import array
from copy import deepcopy
from itertools import islice
from pathlib import Path

from controller.errors import InputError
from controller.records.cycle import Cycle
from controller.records.storage.reader import RunReader
from controller.records.summary import Summary, setting_changes
from controller.telemetry.messages import Status
from gui.state import CYCLES_KEPT, State


class Playback:
    """Keeps only each line's place in the file, and reads what the slider asks for."""

    def __init__(self, folder: Path, state: State) -> None:
        self.reader, self._state = RunReader(folder), state
        self._offsets = array("q")
        self._statuses: dict[int, Status] = {}
        self._judged: dict[int, tuple[str, str, int]] = {}
        summary = Summary(self.reader.settings, self.reader.manifest.bench.antennas)
        settings = self.reader.settings.model_dump()
        for offset, cycle in self.reader.cycles_with_offsets():
            self._offsets.append(offset)
            if cycle.verdict is None:
                self._judge(cycle, summary)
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
            status = self._statuses[cycle.segment]
            if status is not self._state.status:
                self._state.add_status(status)
            if judged := self._judged.get(cycle.cycle):
                cycle.verdict = judged[0]
                if figures := cycle.running.get(self._state.terms(cycle).warden):
                    figures.verdict, figures.verdict_meter, figures.cycles_in_doubt = judged
            self._state.add_cycle(cycle)

    def _judge(self, cycle: Cycle, summary: Summary) -> None:
        """A run stored without the meter holds the trials' verdict alone, which may be false."""
        summary.add(cycle)
        warden = summary.segment.settings.covertness.warden
        figures = summary.segment.running()["willie"][warden]
        self._judged[cycle.cycle] = figures.verdict, figures.verdict_meter, figures.cycles_in_doubt
