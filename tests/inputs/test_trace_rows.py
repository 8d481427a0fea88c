"""Which of a trace's users each receiver gets."""

import numpy as np
import pytest

from controller import InputError
from controller.assembly.traces import snapshots_for, trace_for
from tests.runs import settings_with
from tests.support import gaussian

H = gaussian(np.random.default_rng(0), 5, 6, 3) * np.arange(1, 7)[:, None]


@pytest.fixture
def path(tmp_path):
    np.savez(tmp_path / "h.npz", h=H)
    return str(tmp_path / "h.npz")


def test_rows_are_bob_then_willie_then_the_listeners(path):
    eve = {"antennas": 2, "trace_user": [5, 0]}
    settings = settings_with(
        sim__trace=path, sim__trace_bob=1, sim__trace_willie=2, radio__willie__antennas=2,
        listeners__eve=eve,
    )  # fmt: skip
    # A receiver's antennas share one scale, so that they keep their relative gains.
    parts = [H[:, users] for users in ([1], [2, 3], [5, 0])]
    expected = np.hstack([part / np.sqrt(np.mean(abs(part) ** 2)) for part in parts])
    assert trace_for(settings).h[:, :, 0] == pytest.approx(expected)
    assert snapshots_for(settings) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"listeners__eve__antennas": 1}, "listeners.eve.trace_user is missing"),
        ({"listeners__eve__trace_user": 6}, "listeners.eve.trace_user = 6, but"),
        ({"sim__trace_willie": [1, 2]}, "sim.trace_willie names 2"),
    ],
)
def test_a_receiver_without_his_users_is_named(path, changes, words):
    with pytest.raises(InputError, match=words):
        trace_for(settings_with(sim__trace=path, **changes))


def test_a_trace_is_read_once_until_its_file_changes(path):
    first = trace_for(settings_with(sim__trace=path, run__seed=1))
    assert trace_for(settings_with(sim__trace=path, run__seed=2)) is first
    np.savez(path, h=H[:4])
    assert len(trace_for(settings_with(sim__trace=path)).h) == 4
