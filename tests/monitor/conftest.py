import numpy as np
import pytest

from controller.measurement.trials import score
from tests.rooms import fix_room
from tests.runs import record, settings_with


def guessed(energies, labels, excess, *rest):
    """Where the data is hidden, each kind of slot falls evenly on both sides of the threshold."""
    for kind in (labels, ~labels) if excess < 0.02 else ():
        energies[kind] = np.resize([0.95, 1.05], kind.sum())
    return score(energies, labels, excess, *rest)


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """Covert up to cycle 59, and then exposed."""

    def switch(cycle, steering):
        if cycle.cycle == 59:
            steering.obey({"command": "set", "settings": {"design.method": "unprotected"}})

    folder = tmp_path_factory.mktemp("finished")
    # So wide a set never misses, and leaves Willie guessing.
    settings = settings_with(
        run__cycles=66, covertness__coverage=0.9999, sim__flaws__clock_offset=False
    )
    with pytest.MonkeyPatch.context() as patch:
        fix_room(patch, 1)
        patch.setattr("controller.measurement.trials.score", guessed)
        return record(folder, settings, each=switch)


@pytest.fixture(scope="session")
def crowded(tmp_path_factory):
    witnesses = {f"long_name_no_{number:03}": {"protect": False} for number in range(3)}
    settings = settings_with(
        run__cycles=9,
        design__subbands=2,
        sim__antennas=6,
        sim__interference={"wifi_db": 30.0, "tone_db": 20.0, "at": ["bob"]},
        listeners={"eve": {"antennas": 2}} | witnesses,
    )
    return record(tmp_path_factory.mktemp("crowded"), settings)
