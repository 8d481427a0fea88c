import pytest

from tests.runs import record, settings_with


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """Covert up to cycle 59, and then exposed."""

    def switch(cycle, steering):
        if cycle.cycle == 59:
            steering.obey({"command": "set", "settings": {"design.method": "unprotected"}})

    folder = tmp_path_factory.mktemp("finished")
    return record(folder, settings_with(run__cycles=66, run__seed=1), each=switch)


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
