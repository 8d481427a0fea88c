import sys

import pytest

from controller.plugins import loading
from controller.plugins.registry import PLUGINS


@pytest.fixture(autouse=True)
def a_clean_notebook(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.setattr(loading, "_tried", set())
    yield
    for plugin in list(PLUGINS.values()):
        plugin.remove()
