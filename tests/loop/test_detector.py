import numpy as np
import pytest

from controller.detection import theory
from controller.measurement.trials import count_errors, score
from controller.records.statistics.warden import WardenStatistics
from tests import chance


def trials(rng, excess, believed, false_alarm=None, frames=20, level=1.0):
    tally = WardenStatistics(epsilon=0.1, coverage=0.99)
    for _ in range(frames):
        labels = rng.random(51) < 0.5
        energies = level * rng.gamma(256, 1 / 256, 51) * (1 + excess * labels)
        tally.add_trials(score(energies, labels, believed, 256, false_alarm))
    return tally.figures()


@pytest.mark.long
@pytest.mark.parametrize("excess", [0.0, 0.0157, 0.1])
def test_the_interval_holds_the_true_xi_95_times_in_100(excess):
    rng, true_xi = np.random.default_rng(1), theory.detection_error(excess, 256)
    runs = [trials(rng, excess, excess) for _ in range(1500)]
    held = sum(run.xi_low <= true_xi <= run.xi_high for run in runs)
    assert chance.fewest(1500, 0.95) <= held <= chance.most(1500, 0.95)
    assert np.mean([run.xi for run in runs]) == pytest.approx(true_xi, abs=0.006)


def test_a_wrong_noise_level_and_an_unforeseen_leak_do_not_blind_him():
    caught = trials(np.random.default_rng(2), excess=1.0, believed=0.0, level=3.0)
    assert caught.xi < 0.05
    assert caught.verdict == "exposed"


@pytest.mark.long
def test_a_threshold_for_a_false_alarm_rate_gives_it():
    figures = trials(np.random.default_rng(3), 0.1, 0.1, false_alarm=0.1, frames=200)
    assert chance.holds(vars(figures), "p_fa", 0.1)
    assert figures.xi == pytest.approx(
        figures.xi_predicted, abs=0.035
    )  # 4 deviations, and λ0's own error


def test_few_trials_decide_nothing():
    guessing = count_errors(np.tile([0.9, 1.1], 24), np.repeat([False, True], 24), 0, 256, None)
    tally = WardenStatistics(epsilon=0.1, coverage=0.99)
    for frames, verdict in ((1, "undecided"), (20, "covert")):
        for _ in range(frames):
            tally.add_trials(guessing)
        assert tally.figures().verdict_trials == verdict
