"""How soon the emulated array is silent after each way of ending or muting a run.

Words on the command line choose the ways whose names hold them.
"""

import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from benchmarks.common import ANY_PORT, COMMAND, finish, report, scratch, started
from controller import Client, RunError
from controller.assembly.emulation import Emulation
from controller.settings.loading import changed, to_toml
from controller.settings.model import Settings

_SLOW_FOR_SDR = ANY_PORT | {"design.subbands": 8}


class Run:
    """An endless run on the emulator, and what can be done to it."""

    def __init__(self, emulation: Emulation, process: "subprocess.Popen[str]", config: str) -> None:
        assert process.stdout
        self.emulation, self.process, self.config = emulation, process, config
        self.control = next(line for line in process.stdout if "commands" in line).split()[-1]
        self.await_frame()

    def await_frame(self) -> None:
        while self.emulation.bench.array.sending is None and self.process.poll() is None:
            time.sleep(0.001)

    def mute(self) -> None:
        with suppress(RunError):  # the reply waits for a stalled radio, though the mute does not
            Client(self.control).mute()

    def mute_from_outside(self) -> None:
        subprocess.run([*COMMAND, "mute", self.config], check=True, capture_output=True)

    def stall_bob(self) -> None:
        self.emulation.servers["bob"].stall(5)
        time.sleep(0.2)
        self.await_frame()

    def await_sdr(self) -> None:
        Client(self.control).set({"design.method": "sdr"})
        array, since_s = self.emulation.bench.array, time.monotonic()
        while time.monotonic() - since_s < 0.3:
            since_s = time.monotonic() if array.registers.is_audible(0) else since_s
            time.sleep(0.001)


Step = Callable[[Run], None]


def seconds_to_silence(act: Step, prepare: Step = Run.await_frame) -> float:
    with scratch() as folder, Emulation(changed(Settings(), _SLOW_FOR_SDR)) as emulation:
        config = folder / "bench.toml"
        config.write_text(to_toml(emulation.settings), encoding="utf-8")
        with started("run", config, "--cycles=0", "--out", folder / "run") as process:
            prepare(run := Run(emulation, process, str(config)))
            assert not emulation.bench.array.registers.muted
            start_s = time.monotonic()
            (actor := threading.Thread(target=act, args=[run])).start()
            while not emulation.bench.array.registers.muted and time.monotonic() - start_s < 10:
                time.sleep(0.001)
            silent_s = time.monotonic()
            actor.join()
            return silent_s - start_s


def sending(number: signal.Signals) -> Step:
    return lambda run: run.process.send_signal(number)


WAYS: dict[str, tuple[tuple[Step, ...], float]] = {
    **{
        number.name: ((sending(number),), 3)
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGKILL, signal.SIGSTOP)
    },
    "mute": ((Run.mute,), 2),
    "mute while Bob's radio stalls": ((Run.mute, Run.stall_bob), 2),
    "mute while sdr solves": ((Run.mute, Run.await_sdr), 2),
    "covertbeam mute, from its start": ((Run.mute_from_outside,), 3),
}

if __name__ == "__main__":
    for way in (way for way in WAYS if " ".join(sys.argv[1:]) in way):
        steps, most_s = WAYS[way]
        worst_s = max(seconds_to_silence(*steps) for _ in range(3))
        report(f"{way}: seconds to silence, worst of 3", worst_s, most=most_s)
    finish()
