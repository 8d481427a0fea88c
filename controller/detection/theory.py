"""The best energy detector on n complex Gaussian samples, at an excess k = λ1/λ0 − 1."""

import math
from functools import lru_cache

from scipy.special import erfcinv
from scipy.special.cython_special import gammainc, gammaincc

CRITERIA = ("exact", "kl01", "kl10", "perfect")


def best_threshold(excess: float) -> float:
    """The threshold on mean energy that gives the least ξ, in units of λ0."""
    return (1 + excess) * math.log1p(excess) / excess if excess > 0 else 1.0


def error_probabilities(excess: float, samples: int) -> tuple[float, float]:
    """P_FA and P_MD at the best threshold."""
    threshold = samples * best_threshold(excess)
    return gammaincc(samples, threshold), gammainc(samples, threshold / (1 + excess))


def detection_error(excess: float, samples: int) -> float:
    """ξ = P_FA + P_MD: 1 is guessing, 0 is certainty."""
    if excess < 1e-20:
        return 1.0
    return min(1.0, sum(error_probabilities(excess, samples))) if math.isfinite(excess) else 0.0


def kl01(excess: float, samples: int) -> float:
    """D(p0‖p1), in nats."""
    return samples * (math.log1p(excess) - excess / (1 + excess))


def kl10(excess: float, samples: int) -> float:
    """D(p1‖p0), in nats."""
    return samples * (excess - math.log1p(excess))


@lru_cache(maxsize=1024)
def allowed_excess(criterion: str, epsilon: float, samples: int) -> float:
    """κ, the largest excess that the criterion allows."""
    if criterion == "perfect":
        return 0.0
    from scipy.optimize import brentq

    def overshoot(excess: float) -> float:
        if criterion == "exact":
            return 1 - epsilon - detection_error(excess, samples)
        return (kl01 if criterion == "kl01" else kl10)(excess, samples) - 2 * epsilon**2

    return float(brentq(overshoot, 1e-15, 1e12, xtol=1e-24, rtol=1e-14, maxiter=500))


def bhattacharyya_distance(excess: float, samples: int) -> float:
    """How far apart H0 and H1 lie. It adds up over independent samples of any excess."""
    return samples * max(0.0, math.log1p(excess / 2) - math.log1p(excess) / 2)


def pooled_detection_error(distance: float) -> float:
    """ξ of one decision on very many samples, where the log-likelihood ratio is Gaussian."""
    return math.erfc(math.sqrt(distance))


def pooled_xi(evidence: float) -> float:
    """ξ of a Willie who has gathered d² = Σ k² over many elements: erfc(d/√8)."""
    return pooled_detection_error(max(evidence, 0.0) / 8)


def evidence_allowed(epsilon: float) -> float:
    """The d² at which that ξ is 1 − ε."""
    return 8 * float(erfcinv(1 - epsilon)) ** 2
