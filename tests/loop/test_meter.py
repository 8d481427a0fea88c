"""The meter against the simulator's truth, which shares no code with it."""

import numpy as np
import pytest

from controller.assembly.backends import make_backend
from controller.estimation.movement import Movement
from controller.experiments.replay import Replay
from controller.loop.session import Backend
from radio.protocol import Capture
from tests import chance
from tests.runs import SHORT, lines_of, record, run_loop, settings_with, simulate
from tests.support import gaussian

WIFI = {"sim__interference": {"wifi_db": 25.0, "wifi_share": 0.2}}
TONE = {"sim__interference": {"tone_db": 20.0}}
BLIND = {"covertness__robust": False, "sim__ageing_db": -28.0}  # and so often exposed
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
        for design, count in ((BLIND, 18), ({}, 10))
        for cycle in simulate(count, run__seed=seed, **design, **scenario)[0]
    ]
    low, truth, high = readings(cycles, "energy")
    assert len(truth) > 75
    assert chance.often_enough((low <= truth) & (truth <= high) & (high - low < 0.1))
    assert np.sum(truth < 0.8) > 5
    assert np.sum(high[truth < 0.8] >= 0.9) <= chance.most(np.sum(truth < 0.8), 0.01)
    low, truth, high = readings(cycles, "informed")
    assert chance.often_enough((low <= truth) & (truth <= high))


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
@pytest.mark.room(1)
def test_the_trials_and_the_meter_follow_the_truth(changes):
    cycles, summary = simulate(40, run__seed=1, **changes)
    for warden in KEYS:
        low, truth, high = readings(cycles, warden)
        assert chance.often_enough((low <= truth) & (truth <= high))
    willie = summary["willie"]
    assert chance.holds(willie, "xi", willie["xi_predicted"])
    # The trials leave out the prefix, which adds up to 15% to k, and so takes up to 0.06 from ξ.
    assert -0.03 < willie["xi_predicted"] - summary["truth"]["willie_xi"] < 0.07


@pytest.mark.long
@pytest.mark.room(0)
def test_the_iq_image_is_counted():
    """A perfect null on a still channel leaves nothing else."""
    still = {"sim__ageing_db": -200.0, "sim__willie_snr_db": 45.0, "design__method": "zf"}
    flaws = {"all": False, "iq_imbalance": True}
    low, truth, high = readings(simulate(40, sim__flaws=flaws, **still)[0][10:], "informed")
    assert truth.max() < 0.5
    assert chance.often_enough((low <= truth) & (truth <= high))


@pytest.mark.long
@pytest.mark.room(0)
def test_data_that_the_chips_phase_noise_spreads_is_counted():
    flaws = {"all": False, "phase_noise": True}
    still = {"sim__ageing_db": -200.0, "sim__willie_snr_db": 40.0, "design__method": "zf"}
    still["covertness__criterion"] = "perfect"  # which trusts its null, and so allows for nothing
    cycles, _ = simulate(20, sim__chips=2, sim__flaws=flaws, **still)
    low, truth, high = readings(cycles[10:], "informed")
    assert truth.max() < 0.5
    assert np.median(high) < 0.9
    assert (low < truth).all()


@pytest.mark.long
def test_a_design_allows_for_the_chips_phase_noise_on_a_still_channel():
    still = {"sim__ageing_db": -200.0, "sim__willie_snr_db": 35.0, "covertness__warden": "informed"}
    summary = simulate(20, sim__chips=2, sim__flaws__compression=False, **still)[1]
    assert summary["cycles_transmitting"] >= 9
    assert summary["truth"]["cycles_exposed"] <= chance.most(14, 0.01)


@pytest.mark.long
@pytest.mark.room(1)
def test_a_narrow_burst_does_not_blind_it():
    """This one leaves the guard bins quiet, so that only the meter's own fit can show it."""
    settings = settings_with(run__cycles=25, run__seed=1, **BLIND)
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
@pytest.mark.room(1)
def test_repeats_divide_the_noise_in_the_design():
    alone, averaging = (
        simulate(14, run__seed=1, covertness__warden="informed", covertness__repeats=repeats)[1]
        for repeats in (1, 8)
    )
    assert averaging["truth"]["cycles_exposed"] <= chance.most(8, 0.01)
    assert averaging["bob"]["rate_bits"] == pytest.approx(alone["bob"]["rate_bits"] - 2.7, abs=0.5)


def test_a_replay_reads_the_same(tmp_path):
    settings = settings_with(run__cycles=9, record__iq=True, sim__antennas=2, **WIFI)
    first = lines_of(record(tmp_path / "run", settings))
    list(Replay(tmp_path / "run", {}, tmp_path / "again"))
    assert any(line["meter"] for line in first)
    assert [line["meter"] for line in lines_of(tmp_path / "again")] == [x["meter"] for x in first]


@pytest.mark.long
@pytest.mark.parametrize("wifi_db", [-3.0, 3.0])
def test_faint_wifi_with_few_gaps_does_not_pass_for_his_noise(wifi_db):
    scenario = {"wifi_db": wifi_db, "wifi_share": 0.9, "at": ["willie"]}
    trusting = {"covertness__warden": "informed", "covertness__robust": False}
    low, truth, _ = readings(simulate(40, sim__interference=scenario, **trusting)[0], "informed")
    assert len(truth) > 20
    assert chance.often_enough(low <= truth)


ECHO = {
    "sim.targets.walker.speed_mps": 1.0,
    "sim.echo_at_users_db": -20.0,
    "design.min_mi_bits": 0.0,
}
DWELL = ECHO | {"radar.dwell_frames": 4}


@pytest.mark.long
@pytest.mark.parametrize(
    "changes",
    [
        ECHO | {"covertness.fixed_v": 1e-3},
        DWELL | {"covertness.fixed_v": 1e-3},
        DWELL | {"sim.targets.walker.speed_mps": 7.0, "sim.echo_at_users_db": -45.0},
        DWELL | {"sim.echo_at_users_db": -40.0, "sim.delay_spread_s": 1e-7, "design.subbands": 8},
        {"sim.delay_spread_s": 3e-7, "design.subbands": 48},
        {
            "sim.chips": 2,
            "sim.chip_skew_samples": 1,
            "design.subbands": 48,
            "covertness.repeats": 6,
        },
    ],
    ids=str,
)
def test_its_interval_holds_the_truth_with_echoes_and_at_the_edges(changes):
    cycles = [cycle for seed in range(5) for cycle in simulate(12, run__seed=seed, **changes)[0]]
    low, truth, high = readings(cycles, "energy")
    assert chance.often_enough((low <= truth) & (truth <= high))


@pytest.mark.room(1)
def test_an_echo_that_moves_between_repeats_has_no_cover_and_the_design_allows_for_it(monkeypatch):
    """The radar hides an echo of −30 dB in any one frame."""
    changes = DWELL | SHORT | {"sim.echo_at_users_db": -30.0, "covertness.fixed_v": 0.02}
    changes |= {"sim.targets.walker.speed_mps": 3.0, "sim.willie_snr_db": 30.0}
    allowing = simulate(5, **changes)[1]
    monkeypatch.setattr(Movement, "form", lambda self: 0)
    blind, once = simulate(5, **changes)[1], simulate(5, covertness__repeats=1, **changes)[1]
    assert blind["truth"]["willie_xi"] < 0.7 and blind["verdict"] == "exposed"
    assert min(allowing["truth"]["willie_xi"], once["truth"]["willie_xi"]) > 0.9


@pytest.mark.room(1)
def test_a_design_against_the_informed_willie_allows_for_the_flanks(monkeypatch):
    """Its error set holds nothing but the estimate, so that it does not hide them by the way."""
    changes = SHORT | {"sim.delay_spread_s": 1e-7, "design.subbands": 48, "sim.ageing_db": -200.0}
    changes |= {
        "covertness.warden": "informed",
        "sim.willie_snr_db": 45.0,
        "covertness.fixed_v": 1e-9,
    }
    allowing = simulate(3, **changes)[0][-1]
    monkeypatch.setattr(
        "controller.loop.channel_state.flank_forms", lambda *_: np.zeros((48, 4, 4))
    )
    monkeypatch.setattr("controller.loop.channel_state.late_path_excess", lambda *_: 0)
    blind = simulate(3, **changes)[0][-1]
    assert blind.truth["willie_informed_excess"] > 5 * allowing.truth["willie_informed_excess"]
    assert blind.exposed


@pytest.mark.room(1)
@pytest.mark.parametrize("spread_s", [1e-6, 4e-6])
def test_late_paths_are_counted_though_the_beam_nulls_the_channels_slope(spread_s):
    room = {"sim.delay_spread_s": spread_s, "design.subbands": 48, "sim.ageing_db": -45.0}
    last = simulate(3, covertness__repeats=8, covertness__fixed_v=1e-3, **room)[0][-1]
    assert last.meter["energy"].excess_high > last.truth["willie_excess"]
