"""Follows docs/tutorial.md as it is written, in one folder.

A `sh` block is run, a `python` or `toml` block is saved under the name in its first line, and a
`text` block is what the commands before it must print. `console` blocks install, as `make` has.
"""

import json
import os
import re
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

from tests.runs import started, summary_of, wait_until
from tests.support import ROOT, require

TEXT = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
SIMULATED, EMULATED = TEXT.split("## 7. Emulated radios")


def without_figures(text):
    """Their last digits depend on the processor, and a send's on its key."""
    return re.sub(r"\d[\d.,]*", "0", " ".join(text.split()))


def follow(text, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    printed = ""
    with ExitStack() as stack:
        for language, block in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
            if language in ("python", "toml"):
                (folder / block.split()[1]).write_text(block, encoding="utf-8")
            elif language == "text":
                assert without_figures(block) in without_figures(printed), printed
            elif block.startswith("covertbeam emulate"):
                emulator = stack.enter_context(started(*block.split()[1:], cwd=folder))
                stack.callback(emulator.send_signal, signal.SIGINT)
                wait_until((folder / "bench.toml").exists)
            elif language == "sh":
                done = subprocess.run(
                    ["sh", "-ec", block],
                    cwd=folder,
                    env=os.environ | {"PATH": path},
                    capture_output=True,
                    text=True,
                    timeout=400,
                )
                assert done.returncode == 0, block + done.stdout + done.stderr
                printed = done.stdout


@pytest.mark.long
def test_the_steps_in_the_simulator(tmp_path, stored_seed):
    follow(SIMULATED, tmp_path)
    rate_bits = float(re.search(r"Bob's rate +([\d.]+)", TEXT)[1])
    assert abs(summary_of(tmp_path / "first")["bob"]["rate_bits"] - rate_bits) < 0.05
    audit = json.loads((tmp_path / "audit" / "audit.json").read_text())
    assert (audit["verdict"], audit["checks_passed"]) == ("not_caught", True)
    table = np.genfromtxt(tmp_path / "compare" / "summary.csv", delimiter=",", names=True)
    best, mine = table["rate_bits"].reshape(2, 4)
    assert not table["failed"].any() and (best > mine + 1).all()
    for name in "first.pdf", "compare/plot.pdf", "walk/report.html":
        assert (tmp_path / name).stat().st_size > 5000


@pytest.mark.long
def test_the_steps_on_the_emulator(tmp_path):
    require("adi")
    follow(EMULATED, tmp_path)
    summary = summary_of(tmp_path / "bench-run")
    assert summary["cycles_transmitting"] and summary["verdict"] != "exposed"
