"""A whole run: the loop, with its record, its telemetry and a silent transmitter at the end."""

import secrets
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from controller.errors import RunError
from controller.files.documents import save_secret
from controller.loop.cycles import Loop
from controller.loop.exchange import timed
from controller.loop.frame_source import FrameSource
from controller.loop.slot_labels import slot_labels
from controller.loop.steering import Steering
from controller.records.cycle import Cycle
from controller.records.storage.writer import IQ, SECRET, RunWriter, check_free
from controller.records.summary import Summary
from controller.settings.model import Settings
from controller.shell import pastable
from controller.telemetry.control import ControlServer
from controller.telemetry.messages import Status
from controller.telemetry.publisher import Publisher
from radio.protocol import Bench, Testbed
from radio.recording import RecordingTestbed

Truth = Callable[[Cycle, Settings], dict[str, Any]]


@dataclass(frozen=True)
class Backend:
    testbed: Testbed
    # The simulator's side path to the record: (a finished cycle, its settings) -> what was true.
    truth: Truth | None = None


def cycles_with_truth(loop: Loop, steering: Steering, truth: Truth | None) -> Iterator[Cycle]:
    for cycle in loop:
        if truth and not cycle.fault:
            cycle.truth = truth(cycle, steering.in_force.settings)
        yield cycle


class Session:
    """Entering checks everything and sends nothing. Iterating runs the loop. Leaving mutes."""

    def __init__(
        self, backend: Backend, steering: Steering, folder: Path, source: FrameSource | None = None
    ) -> None:
        self._backend, self._steering, self.folder = backend, steering, folder
        self._source = source
        self._recorder: RecordingTestbed | None = None
        self.ended: str | None = None

    def __enter__(self) -> "Session":
        settings, testbed = self._steering.in_force.settings, self._backend.testbed
        telemetry = settings.telemetry
        check_free(self.folder)
        with ExitStack() as stack:
            # The matrices are tiny: more threads only fight over them.
            stack.enter_context(threadpool_limits(1))
            self.control = ControlServer(telemetry.control, telemetry.keys, self._steering.obey)
            stack.enter_context(closing(self.control))
            self.publisher = stack.enter_context(closing(Publisher(telemetry.publish)))
            # Left in reverse: the transmitter falls silent before any file is finished.
            files = stack.enter_context(ExitStack())
            if self._source:
                stack.callback(self._source.close)
            stack.enter_context(closing(testbed))
            self.bench: Bench = testbed.open()
            if settings.record.iq:
                testbed = self._recorder = RecordingTestbed(
                    testbed, self.bench, settings.radio, self.folder / IQ, settings.listeners
                )
                files.callback(testbed.finish)
            # On the air, whoever guessed the seed from the pilots could subtract the radar beam.
            secret = secrets.token_bytes(32) if self.bench.real_time and not self._source else b""
            self._loop = Loop(testbed, self.bench, self._steering, self._source, secret)
            self.summary = Summary(settings, self.bench.antennas)
            origin = "key" if self._source else "secret" if secret else "seed"
            self._writer = RunWriter(self.folder, settings, self.bench, frames_from=origin)
            files.push(self._finish_record)
            if secret:
                save_secret(secret, self.folder / SECRET)
            self.publisher.start(self._writer.run_id, self._status)
            self.control.start()
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *error: Any) -> None:
        try:
            self._stack.__exit__(*error)
        except OSError as fault:
            raise self._disk_error(fault) from None

    def __iter__(self) -> Iterator[Cycle]:
        recording_ms: dict[str, float] = {}
        try:
            for cycle in cycles_with_truth(self._loop, self._steering, self._backend.truth):
                # A line cannot hold the time that it takes to write, so it holds its predecessor's.
                cycle.timing_ms |= recording_ms
                with timed(recording_ms, "record"):
                    self._label_slots(cycle)
                    line = self._writer.write(cycle, self.summary)
                    self.publisher.send_cycle(cycle, line)
                yield cycle
        except OSError as fault:
            raise self._disk_error(fault) from None

    def _label_slots(self, cycle: Cycle) -> None:
        outcome = self._loop.outcome
        if self._recorder and outcome and (slots := slot_labels(cycle, outcome)):
            self._recorder.label(slots)

    def _disk_error(self, fault: OSError) -> RunError:
        return RunError(
            f"cannot write to {self.folder}: {fault.strerror}. Every finished cycle is kept; "
            f"free some space, then run `covertbeam summary {pastable(self.folder)}`"
        )

    def _finish_record(self, kind: Any, error: BaseException | None, traceback: Any) -> None:
        if isinstance(error, Exception):
            self.ended = f"fault: {error}"
        else:
            usual = "interrupted" if error else (self._source and self._source.ended) or "completed"
            self.ended = self._steering.stop_reason or usual
        self._writer.close(self.summary, self.ended)

    def _status(self) -> Status:
        status = self._steering.status()
        status.ended, status.control = self.ended, self.control.endpoint
        status.commands_dropped = self.control.dropped
        return status
