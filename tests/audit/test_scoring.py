"""The audit's statistics, against Monte Carlo."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.experiments.audit import scoring
from controller.experiments.audit.scoring import Tally


def xi_of(runs, train=scoring.best_threshold):
    return scoring.tally_of(scoring.cross_validated(runs, train))


@pytest.mark.parametrize(("pairs", "shared"), [(12, 0.0), (40, 0.0), (40, 3.0)])
def test_idle_against_idle_is_exposed_in_under_5_percent_of_seeds(pairs, shared):
    """Thirteen detectors of eight statistics, judged with no margin: against a limit of 1."""
    exposed = 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        runs = rng.normal(size=(13, pairs, 2, 8)) + shared * rng.normal(size=(13, pairs, 1, 8))
        exposed += any(xi_of(each).is_under(0.99, 13) for each in runs)
    assert exposed <= 2


@pytest.mark.parametrize("train", [scoring.best_threshold, scoring.random_forest])
def test_it_finds_the_statistic_and_its_sign_and_cannot_beat_the_truth(train):
    runs = np.random.default_rng(0).normal(size=(300, 2, 6))
    runs[:, 1, 4] -= 2  # ξ = 2·Q(1) = 0.317
    low, high = xi_of(runs, train).interval(0.05)
    assert low < 0.36 and 0.317 < high < 0.47


@pytest.mark.parametrize("xi", [0.1, 0.6, 1.0])
def test_the_interval_holds_the_truth(xi):
    errors = np.random.default_rng(0).random((400, 40, 2)) < xi / 2
    tallies = [Tally(int((~e.any(axis=1)).sum()), int(e.all(axis=1).sum()), 40) for e in errors]
    inside = [low <= xi <= high for low, high in (tally.interval(0.05) for tally in tallies)]
    assert np.mean(inside) > 0.92


def test_the_leak_that_it_says_it_could_show_is_caught_four_times_in_five():
    xi = scoring.detectable_xi(40, 0.9, 13)
    errors = np.random.default_rng(0).random((2000, 40, 2)) < xi / 2
    caught = [
        Tally((~e.any(axis=1)).sum(), e.all(axis=1).sum(), 40).is_under(0.9, 13) for e in errors
    ]
    assert np.mean(caught) == pytest.approx(0.8, abs=0.03)
    assert scoring.detectable_xi(5, 0.9, 13) is None


@given(st.integers(0, 50), st.integers(0, 50), st.integers(0, 50))
def test_an_interval_always_holds_its_estimate(won, lost, tied):
    tally = Tally(won, lost, won + lost + tied or 1)
    low, high = tally.interval(0.05)
    assert 0 <= low <= tally.xi + 1e-6 and tally.xi - 1e-6 <= high <= 2


def test_a_constant_is_a_guess():
    assert xi_of(np.ones((10, 2, 3))).xi == 1
