"""The benchmarks' own checks can fail."""

import subprocess
import sys

import pytest

from benchmarks import __main__ as every
from benchmarks import common
from tests.support import ROOT


def test_each_one_that_checks_anything_is_run():
    paths = (ROOT / "benchmarks").glob("*.py")
    checking = {path.stem for path in paths if "    finish()" in path.read_text(encoding="utf-8")}
    assert checking == {*every.ON_TRACES, *every.OTHERS}


def test_a_failure_does_not_stop_the_rest_and_all_are_listed():
    command = [sys.executable, "-m", "benchmarks", "absent", "__init__", "missing"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 1 and done.stderr.endswith("failed: absent, missing\n")


@pytest.mark.parametrize("value", [0.5, 2.5, float("nan")])
def test_a_figure_outside_its_limits_is_a_failure(monkeypatch, value):
    monkeypatch.setattr(common, "_missed", [])
    common.report("inside", 1.5, least=1, most=2)
    common.report("outside", value, least=1, most=2)
    with pytest.raises(SystemExit, match=r"^missed: outside$"):
        common.finish()
