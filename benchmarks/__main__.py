"""Runs every benchmark, or those that are named, and lists at the end those that failed.

With COVERTBEAM_DATA set, those that can use measured channels are given them.
"""

import os
import subprocess
import sys
from pathlib import Path

ON_TRACES = ("closed_loop", "subbands", "messages", "pace")
OTHERS = (
    *("solvers", "release", "cycle", "meter", "busy_room", "frame_times", "audit", "sensing"),
    *("silence", "monitor", "workers", "limits", "false_covert", "soak"),
)


def passes(name: str) -> bool:
    data = os.environ.get("COVERTBEAM_DATA") if name in ON_TRACES else None
    traces = [str(Path(data, "ubilocate"))] if data else []
    print(f"\n== {name}", flush=True)
    return not subprocess.run([sys.executable, "-m", f"benchmarks.{name}", *traces]).returncode


if __name__ == "__main__":
    failed = [name for name in sys.argv[1:] or (*ON_TRACES, *OTHERS) if not passes(name)]
    sys.exit(f"\nThese benchmarks failed: {', '.join(failed)}" if failed else 0)
