"""How soon the emulated array is silent after each way of ending a run."""

import signal
import time

from benchmarks.common import ANY_PORT, finish, report, scratch, started
from controller.assembly.emulation import Emulation
from controller.settings.loading import changed, to_toml
from controller.settings.model import Settings


def seconds_to_silence(number: signal.Signals) -> float:
    with scratch() as folder, Emulation(changed(Settings(), ANY_PORT)) as emulation:
        array = emulation.bench.array
        (folder / "bench.toml").write_text(to_toml(emulation.settings), encoding="utf-8")
        with started("run", folder / "bench.toml", "--cycles=0", "--out", folder / "run") as run:
            while array.sending is None and run.poll() is None:
                time.sleep(0.001)
            run.send_signal(number)
            start_s = time.monotonic()
            while not array.registers.muted and time.monotonic() - start_s < 10:
                time.sleep(0.001)
            return time.monotonic() - start_s


if __name__ == "__main__":
    for way in (signal.SIGINT, signal.SIGTERM, signal.SIGKILL, signal.SIGSTOP):
        worst_s = max(seconds_to_silence(way) for _ in range(3))
        report(f"{way.name}: seconds to silence, worst of 3", round(worst_s, 2), most=3)
    finish()
