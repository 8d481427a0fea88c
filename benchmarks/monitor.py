"""The window under ten times the loop's message rate. QT_QPA_PLATFORM=xcb uses a display."""

import multiprocessing
import os
import time
from contextlib import closing
from itertools import count
from pathlib import Path

import psutil
from PyQt5.QtCore import QTimer
from PyQt5.QtWidgets import QApplication

from benchmarks.common import finish, report, scratch, started
from controller.loop.steering import Commanded
from controller.records.storage.reader import RunReader
from controller.telemetry.publisher import Publisher
from gui.window import Window

SETTLE_S, MEASURE_S = 10, 40


def flood(folder: Path, endpoint: str, cycles_per_s: float) -> None:
    """Plays a real run's cycles over and over."""
    run = RunReader(folder)
    cycles = list(run.cycles())[10:]
    with closing(Publisher(endpoint)) as publisher:
        publisher.start("flood", Commanded(run.settings).to_status)
        start_s = time.monotonic()
        for number in count():
            time.sleep(max(0.0, start_s + number / cycles_per_s - time.monotonic()))
            cycle = cycles[number % len(cycles)].model_copy(update={"cycle": number})
            publisher.send_cycle(cycle, cycle.to_line())


def watch(endpoint: str) -> None:
    app = QApplication([])
    window = Window(endpoint)
    window.resize(1920, 1080)
    window.show()
    marks = []

    def mark() -> None:
        marks.append((time.monotonic(), window.frames, psutil.Process().memory_info().rss))
        if len(marks) == 2:
            window.close()

    QTimer.singleShot(1000 * SETTLE_S, mark)
    QTimer.singleShot(1000 * (SETTLE_S + MEASURE_S), mark)
    app.exec()
    (start_s, first, before), (end_s, last, after) = marks
    report("frames a second at 1920×1080", (last - first) / (end_s - start_s), least=30)
    report("memory at the end over the start", after / before, most=1.05)
    report("messages missed", window.state.missed, most=0)


def main() -> None:
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    with scratch() as folder:
        with started("run", "--cycles=200", "--out", folder / "run") as run:
            run.communicate()
        rate = 10 * RunReader(folder / "run").summary()["timing"]["cycles_per_s"]
        print(f"publishing {rate:.0f} cycles a second")
        endpoint = f"ipc://{folder}/flood"
        sender = multiprocessing.get_context("spawn").Process(
            target=flood, args=(folder / "run", endpoint, rate)
        )
        sender.start()
        try:
            watch(endpoint)
        finally:
            sender.kill()


if __name__ == "__main__":
    main()
    finish()
