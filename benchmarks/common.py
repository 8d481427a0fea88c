"""What the benchmarks share."""

import io
import subprocess
import sys
import tarfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from controller.allocator import reuse_memory
from controller.assembly.backends import make_backend
from controller.loop.session import Session
from controller.loop.steering import Steering
from controller.records.cycle import Cycle
from controller.settings.loading import changed
from controller.settings.model import Settings

ROOT = Path(__file__).parent.parent
COMMAND = [sys.executable, "-m", "controller"]
ANY_PORT = {"telemetry.publish": "tcp://127.0.0.1:*", "telemetry.control": "tcp://127.0.0.1:*"}
_missed: list[str] = []


def report(
    name: str, value: float, *, least: float | None = None, most: float | None = None
) -> None:
    """Prints a figure beside its target, and remembers a miss for `finish`."""
    met = (least is None or value >= least) and (most is None or value <= most)
    ends = {"at least": least, "at most": most}
    target = " and ".join(f"{end} {limit:g}" for end, limit in ends.items() if limit is not None)
    # A miss gets every digit, as rounding could make it look like the target.
    shown = f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"
    print(f"{name}: {shown if met else value} ({target}: {'met' if met else 'MISSED'})", flush=True)
    _missed.extend([] if met else [name])


def finish() -> None:
    sys.exit(f"missed: {'; '.join(_missed)}" if _missed else 0)


def seconds(work: Callable[[], object]) -> float:
    start_s = time.perf_counter()
    work()
    return time.perf_counter() - start_s


@contextmanager
def scratch() -> Iterator[Path]:
    with TemporaryDirectory(prefix="covertbeam-") as name:
        yield Path(name)


@contextmanager
def unpacked(commit: str) -> Iterator[Path]:
    """The project as it was at that commit."""
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, check=True, capture_output=True)
    with scratch() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        yield folder


@contextmanager
def started(*arguments: object) -> Iterator["subprocess.Popen[str]"]:
    with subprocess.Popen(
        [*COMMAND, *map(str, arguments)], stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def simulate(
    changes: dict[str, Any], each: Callable[[Cycle], None] = lambda _: None
) -> dict[str, Any]:
    """The summary of a whole run, record and telemetry included."""
    reuse_memory()
    settings = changed(Settings(), ANY_PORT | changes)
    with scratch() as folder, Session(make_backend(settings), Steering(settings), folder) as run:
        for cycle in run:
            each(cycle)
    return run.summary.to_dict(run.ended)
