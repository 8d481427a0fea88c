"""The loop on an FMCOMMS5 that other software has used, beside Wi-Fi or a tone."""

import pytest

from tests import chance
from tests.hardware.benches import leave_behind, run_on


@pytest.mark.long
@pytest.mark.parametrize(
    ("interference", "cycles", "least_share"),
    [
        ({"wifi_db": 30.0, "wifi_share": 0.1}, 70, 0.9),
        ({"tone_db": 20.0}, 70, 0.9),
        ({"wifi_db": 30.0, "wifi_share": 0.3}, 30, 0.6),
    ],
    ids=["Wi-Fi for 10%", "a tone", "Wi-Fi for 30%"],
)
def test_most_cycles_transmit_and_few_are_exposed(emulate, interference, cycles, least_share):
    emulation = emulate(
        whole_frames=True,
        sim__interference=interference,
        design__subbands="auto",
        radio__carrier_hz=2.45e9,
    )
    for server in emulation.servers.values():
        leave_behind(server)
    _, summary = run_on(emulation, run__cycles=cycles)
    assert summary["cycles_transmitting"] >= least_share * cycles
    assert summary["truth"]["cycles_exposed"] <= chance.most(summary["cycles_transmitting"], 0.01)
    assert summary["verdict"] != "exposed"
    assert chance.holds(summary["willie"], "xi", summary["truth"]["willie_xi"])
