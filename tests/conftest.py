import importlib
import os
import signal
from pathlib import Path
from unittest.mock import Mock

import pytest
from hypothesis import core, settings

from controller.allocator import reuse_memory
from tests.reseeding import sitecustomize
from tests.rooms import fix_room

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Or each of the many commands that the tests start would compile the project anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

reuse_memory()

# Under nohup, or in a shell's background, the commands under test would inherit these as ignored.
# A handler that does nothing is the same to us, and is not inherited.
for number in (signal.SIGHUP, signal.SIGINT):
    if signal.getsignal(number) is signal.SIG_IGN:
        signal.signal(number, lambda number, frame: None)

if SEED := int(os.environ.get("TEST_SEED") or 0):
    folder, others = str(Path(sitecustomize.__file__).parent), os.environ.get("PYTHONPATH", "")
    if folder not in others:  # else this is a worker, which was reseeded as it started
        sitecustomize.reseed(importlib.import_module("numpy.random"))
        os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [folder, others]))
    core.global_force_seed = SEED

settings.register_profile(
    "seeded", derandomize=not SEED, deadline=None, max_examples=25, database=None
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--hardware", metavar="CONFIG", help="also test the bench that CONFIG names")


@pytest.fixture
def no_watchdog(monkeypatch):
    """Spares a process at each of many openings, where nothing dies or hangs."""
    monkeypatch.setattr("radio.bench.testbed.Watchdog", Mock())


@pytest.fixture
def stored_seed(monkeypatch):
    """For a test of a stored sample or of the manual's figures, whose seed is part of them."""
    monkeypatch.delenv("TEST_SEED", raising=False)


@pytest.fixture(autouse=True)
def room(request):
    with pytest.MonkeyPatch.context() as patch:
        if marker := request.node.get_closest_marker("room"):
            fix_room(patch, *marker.args)
        yield


@pytest.fixture
def no_trials(monkeypatch):
    importlib.import_module("tests.runs").without_trials(monkeypatch)
