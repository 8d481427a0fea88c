import numpy as np
import pytest

from controller.detection import theory
from tests.support import gaussian


@pytest.mark.long
@pytest.mark.parametrize(("excess", "samples"), [(0.5, 1), (0.2, 16), (0.05, 256)])
def test_error_probabilities_match_monte_carlo(excess, samples):
    energies = (abs(gaussian(np.random.default_rng(0), 2, 20000, samples)) ** 2).mean(axis=2)
    threshold = theory.best_threshold(excess)
    counted = (energies[0] > threshold).mean(), (energies[1] * (1 + excess) <= threshold).mean()
    assert theory.error_probabilities(excess, samples) == pytest.approx(counted, abs=0.012)


@pytest.mark.parametrize("samples", [1, 256, 10**6])
def test_the_criteria_are_ordered_and_exact_is_exact(samples):
    kl10, kl01, exact = (theory.allowed_excess(c, 0.05, samples) for c in ("kl10", "kl01", "exact"))
    assert kl10 < kl01 < exact
    assert theory.detection_error(exact, samples) == pytest.approx(0.95)


def test_pooling_agrees_with_the_exact_error_on_many_samples():
    pooled = theory.pooled_detection_error(theory.bhattacharyya_distance(0.003, 10**6))
    assert pooled == pytest.approx(theory.detection_error(0.003, 10**6), abs=1e-4)
