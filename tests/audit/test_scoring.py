"""The audit's statistics, against Monte Carlo."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import multinomial, norm

from controller.experiments.audit import findings, scoring
from tests import chance


def judged(runs, limit=0.9):
    """`runs` is (pairs, 2, detectors, statistics)."""
    named = [
        [{"willie": {str(n): dict(enumerate(row)) for n, row in enumerate(run)}} for run in pair]
        for pair in runs
    ]
    return findings.judged(named, limit)


@pytest.mark.long
@pytest.mark.parametrize("shared", [0.0, 3.0], ids=["independent runs", "a pair's runs alike"])
def test_idle_against_idle_is_exposed_in_about_5_percent_of_seeds_at_most(monkeypatch, shared):
    """With next to no margin, at ε = 0.01."""
    monkeypatch.setattr(scoring, "SWAPS", 99)
    monkeypatch.setattr(scoring, "FOLDS", 5)
    verdicts = []
    for rng in map(np.random.default_rng, range(60)):
        runs = rng.normal(size=(30, 2, 5, 12)) + shared * rng.normal(size=(30, 1, 5, 12))
        verdicts.append(judged(runs, 0.99)["verdict"])
    assert verdicts.count("exposed") <= chance.most(60, 0.05)


@pytest.mark.long
def test_both_kinds_of_detector_find_the_statistic_and_its_sign_and_cannot_beat_the_truth():
    runs = np.random.default_rng(0).normal(size=(300, 2, 2, 3))
    runs[:, 1, 1, 2] -= 2  # ξ = 2·Q(1) = 0.317
    found = judged(runs)
    assert {each["detector"] for each in found["caught_by"]} == {"1", "learnt"}
    threshold, learnt = (found["listeners"]["willie"][name] for name in ("1", "learnt"))
    assert threshold["xi_low"] < 0.317 < threshold["xi_high"]
    assert learnt["xi_high"] > 0.317 and learnt["xi"] < 0.5


@pytest.mark.long
def test_the_learnt_detector_joins_statistics_that_are_too_weak_alone():
    runs = np.random.default_rng(0).normal(size=(40, 2, 20, 2))
    runs[:, 1] += 0.45
    assert judged(runs)["caught_by"][0]["detector"] == "learnt"


@pytest.mark.parametrize("xi", [0.1, 0.6, 1.0])
def test_the_interval_holds_the_truth(xi):
    """Summed over every outcome of 40 pairs."""
    counts = np.array([(w, n, 40 - w - n) for w in range(41) for n in range(41 - w)])
    chances = multinomial.pmf(counts, 40, [(1 - xi / 2) ** 2, (xi / 2) ** 2, xi * (1 - xi / 2)])
    likely = chances > 1e-5
    limits = np.array([scoring.interval(*row[:2, None], 40) for row in counts[likely]])
    assert 0.94 < chances[likely] @ ((limits[:, 0] <= xi) & (xi <= limits[:, 1])) < 0.97


@pytest.mark.long
@pytest.mark.parametrize(("pairs", "audits"), [(20, 60), (40, 120)])
def test_the_leak_that_it_says_it_could_show_is_caught_four_times_in_five(
    monkeypatch, pairs, audits
):
    """It is planted in one statistic of twenty, and the whole procedure has to find it."""
    monkeypatch.setattr(scoring, "SWAPS", 199)
    caught = []
    for runs in np.random.default_rng(0).normal(size=(audits, pairs, 2, 2, 20)):
        runs[:, 1, 0, 0] += 2 * norm.isf(judged(runs)["detectable_xi"] / 2)
        caught.append(judged(runs)["verdict"] == "exposed")
    assert chance.often_enough(caught, 0.8)


def test_a_few_pairs_could_show_no_leak():
    assert scoring.detectable_xi(5, 0.9, 3.0) is None


@given(st.integers(0, 50), st.integers(0, 50), st.integers(0, 50))
def test_an_interval_always_holds_its_estimate(won, lost, tied):
    pairs = won + lost + tied or 1
    low, high = scoring.interval(np.array([won]), np.array([lost]), pairs)
    assert 0 <= low <= 1 - (won - lost) / pairs + 1e-6 <= high + 2e-6 <= 2.1


@pytest.mark.parametrize("pairs", [10, 12, 16, 40])
def test_a_statistic_that_never_errs_is_caught(pairs):
    runs = np.zeros((pairs, 2, 1, 1))
    runs[:, 1] = 1
    assert judged(runs)["listeners"]["willie"]["0"]["caught"]


def test_a_constant_is_a_guess():
    assert judged(np.ones((10, 2, 1, 3)))["lowest_xi"] == 1
