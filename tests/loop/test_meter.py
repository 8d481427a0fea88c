"""The meter against the simulator's truth, which shares no code with it."""

import numpy as np
import pytest

from controller.assembly.backends import make_backend
from controller.experiments.replay import Replay
from controller.loop.session import Backend
from radio.protocol import Capture
from tests.runs import lines_of, record, run_loop, settings_with, simulate
from tests.support import gaussian

WIFI = {"sim__interference": {"wifi_db": 25.0, "wifi_share": 0.2}}
TONE = {"sim__interference": {"tone_db": 20.0}}
KEYS = {"energy": "willie_xi", "informed": "willie_informed_xi"}


def readings(cycles, warden):
    """Rows of the lower limit, the truth and the upper limit."""
    read = [(c.meter[warden], c.truth[KEYS[warden]]) for c in cycles if c.meter]
    return np.array([(meter.xi_low, truth, meter.xi_high) for meter, truth in read]).T


@pytest.mark.long
@pytest.mark.parametrize("scenario", [{}, WIFI, TONE], ids=["quiet", "Wi-Fi", "tone"])
def test_its_interval_is_narrow_holds_the_truth_and_flags_the_exposed(scenario):
    cycles = [
        cycle
        for seed in range(4)
        for robust, count in ((False, 18), (True, 10))
        for cycle in simulate(count, run__seed=seed, covertness__robust=robust, **scenario)[0]
    ]
    low, truth, high = readings(cycles, "energy")
    assert len(truth) > 75
    assert np.mean((low <= truth) & (truth <= high) & (high - low < 0.1)) >= 0.9
    assert np.sum(truth < 0.8) > 5
    assert np.mean(high[truth < 0.8] < 0.9) >= 0.95
    low, truth, high = readings(cycles, "informed")
    assert np.mean((low <= truth) & (truth <= high)) >= 0.9


@pytest.mark.long
@pytest.mark.parametrize(
    "changes",
    [
        {"sim__delay_spread_s": 2e-7, "design__subbands": 8},
        {"sim__delay_spread_s": 1e-8, "covertness__robust": False},
        {"covertness__repeats": 6, "covertness__robust": False},
        {"radio__willie__antennas": 2, "covertness__robust": False},
    ],
    ids=str,
)
def test_the_trials_and_the_meter_follow_the_truth(changes):
    cycles, summary = simulate(40, run__seed=1, **changes)
    for warden in KEYS:
        low, truth, high = readings(cycles, warden)
        assert np.mean((low <= truth) & (truth <= high)) >= 0.85
    willie = summary["willie"]
    assert willie["xi_low"] <= summary["truth"]["willie_xi"] <= willie["xi_high"]


@pytest.mark.long
def test_the_iq_image_is_counted():
    """A perfect null on a still channel leaves nothing else."""
    still = {"sim__ageing_db": -200.0, "sim__willie_snr_db": 45.0, "design__method": "zf"}
    flaws = {"all": False, "iq_imbalance": True}
    low, truth, high = readings(simulate(25, sim__flaws=flaws, **still)[0][10:], "informed")
    assert truth.max() < 0.5
    assert np.mean((low <= truth) & (truth <= high)) >= 0.8


@pytest.mark.long
def test_data_that_the_chips_phase_noise_spreads_is_counted():
    flaws = {"all": False, "phase_noise": True}
    still = {"sim__ageing_db": -200.0, "sim__willie_snr_db": 40.0, "design__method": "zf"}
    cycles, _ = simulate(20, sim__chips=2, sim__flaws=flaws, **still)
    low, truth, high = readings(cycles[10:], "informed")
    assert truth.max() < 0.5
    assert np.median(high) < 0.8
    assert (low < truth).all()


@pytest.mark.long
def test_a_design_allows_for_the_chips_phase_noise_on_a_still_channel():
    still = {"sim__ageing_db": -200.0, "sim__willie_snr_db": 35.0, "covertness__warden": "informed"}
    summary = simulate(20, sim__chips=2, run__seed=1, **still)[1]
    assert (summary["cycles_transmitting"], summary["truth"]["cycles_exposed"]) == (14, 0)


@pytest.mark.long
def test_a_narrow_burst_does_not_blind_it():
    """This one leaves the guard bins quiet, so that only the meter's own fit can show it."""
    settings = settings_with(run__cycles=25, run__seed=1, covertness__robust=False)
    inner, rng = make_backend(settings), np.random.default_rng(0)
    capture = inner.testbed.capture

    def with_bursts(count):
        captures = capture(count)
        samples = captures["willie"].samples.copy()
        for start in range(3000, count - 900, 9000):
            burst = np.fft.ifft(gaussian(rng, 900) * (abs(np.fft.fftfreq(900)) < 0.2))
            samples[0, start : start + 900] += 0.5 * burst * np.hanning(900)
        return captures | {"willie": Capture(samples)}

    inner.testbed.capture = with_bursts
    cycles, summary = run_loop(settings, Backend(inner.testbed, inner.truth))
    _, truth, high = readings(cycles, "energy")
    assert summary["verdict"] == "exposed"
    assert np.mean(high[truth < 0.8] < 0.9) >= 0.9


@pytest.mark.long
def test_repeats_divide_the_noise_in_the_design():
    alone, averaging = (
        simulate(14, run__seed=1, covertness__warden="informed", covertness__repeats=repeats)[1]
        for repeats in (1, 8)
    )
    assert averaging["truth"]["cycles_exposed"] == 0
    assert averaging["bob"]["rate_bits"] == pytest.approx(alone["bob"]["rate_bits"] - 2.7, abs=0.5)


def test_a_replay_reads_the_same(tmp_path):
    settings = settings_with(run__cycles=9, record__iq=True, sim__antennas=2, **WIFI)
    first = lines_of(record(tmp_path / "run", settings))
    list(Replay(tmp_path / "run", {}, tmp_path / "again"))
    assert first[-1]["meter"]["energy"]["xi"] > 0.9
    assert [line["meter"] for line in lines_of(tmp_path / "again")] == [x["meter"] for x in first]


@pytest.mark.long
@pytest.mark.parametrize("wifi_db", [-3.0, 3.0])
def test_faint_wifi_with_few_gaps_does_not_pass_for_his_noise(wifi_db):
    scenario = {"wifi_db": wifi_db, "wifi_share": 0.9, "at": ["willie"]}
    trusting = {"covertness__warden": "informed", "covertness__robust": False}
    low, truth, _ = readings(simulate(40, sim__interference=scenario, **trusting)[0], "informed")
    assert len(truth) > 20
    assert np.mean(low <= truth) >= 0.85
