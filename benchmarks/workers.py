"""One sweep on one worker and on two, start-up included."""

import subprocess

from benchmarks.common import COMMAND, finish, report, scratch, seconds


def sweep_seconds(workers: int) -> float:
    with scratch() as folder:
        command = [
            *COMMAND,
            "sweep",
            "fig12",
            "--draws=1200",
            f"--workers={workers}",
            f"--out={folder}",
        ]
        return seconds(lambda: subprocess.run(command, check=True, capture_output=True))


if __name__ == "__main__":
    one_s, two_s = sweep_seconds(1), sweep_seconds(2)
    print(f"19,200 draws: {one_s:.1f} s on one worker, {two_s:.1f} s on two")
    report("speed-up", one_s / two_s, least=1.6)
    finish()
