import numpy as np
import pytest

from tests.inputs import brought, instruments


@pytest.fixture(scope="session")
def brought_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("brought")
    for write in (brought.write_captures, brought.write_traces, brought.write_problems):
        write(folder)
    return folder


@pytest.fixture
def among_brought(brought_folder, monkeypatch):
    monkeypatch.chdir(brought_folder)


@pytest.fixture
def here(tmp_path, monkeypatch):
    """Works in a folder that holds only pilots.npy."""
    monkeypatch.chdir(tmp_path)
    np.save("pilots.npy", brought.PILOTS)
    return tmp_path


@pytest.fixture(scope="session")
def instruments_folder(tmp_path_factory):
    instruments.write(folder := tmp_path_factory.mktemp("instruments"))
    return folder


@pytest.fixture
def among_instruments(instruments_folder, monkeypatch):
    monkeypatch.chdir(instruments_folder)
