import errno
import json
import re
import shlex
import shutil
from importlib import metadata

import pytest

from controller.cli.app import app
from controller.records.storage.reader import RunReader
from tests.support import ROOT, invoke

STORED = ROOT / "tests" / "samples" / "v1" / "run"


def test_the_version_and_the_help():
    assert invoke("--version").stdout == f"covertbeam {metadata.version('covertbeam')}\n"
    tasks = invoke("--help").stdout.partition("Run the loop:")[2]
    listed = re.findall(r"^  (\w+) ", tasks, re.MULTILINE)
    assert sorted(listed) == sorted(command.name for command in app.registered_commands)
    assert "Read a stored run:\n  summary" in tasks


def test_a_printed_command_can_be_pasted(tmp_path):
    printed = invoke("replay", STORED, "--out", "Bob's new run").stdout
    assert shlex.split(printed.rpartition("covertbeam ")[2]) == ["report", "Bob's new run"]
    assert "'telemetry.keys=my keys'" in invoke("keys", "my keys").stdout


def test_summary_prints_on_a_full_disk(monkeypatch, caplog):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    shutil.copytree(STORED, "run", ignore=shutil.ignore_patterns("summary.json"))
    monkeypatch.setattr("controller.records.storage.repair.write_json", full)
    assert json.loads(invoke("summary", "run", "--json").stdout)["cycles"] == 2
    assert "No space left" in caplog.text


@pytest.mark.parametrize("out", ["run.csv", "run.mat"])
def test_export_reads_a_run_once(out, monkeypatch):
    passes, read = [], RunReader.cycles
    monkeypatch.setattr(RunReader, "cycles", lambda self: passes.append(self) or read(self))
    invoke("export", STORED, "--out", out)
    assert len(passes) == 1
