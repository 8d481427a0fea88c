"""Thresholds for statistical checks. A correct product fails each once in 10,000 runs or less."""

from scipy.stats import binom, norm

FALSE_FAILURE = 1e-4
DEVIATIONS = float(norm.isf(FALSE_FAILURE / 2))


def most(trials, chance):
    """The greatest count to accept, of events that each have at most this chance."""
    return int(binom.isf(FALSE_FAILURE, trials, chance))


def fewest(trials, chance):
    """The least count to accept, of events that each have at least this chance."""
    return int(binom.ppf(FALSE_FAILURE, trials, chance))


def often_enough(held, chance=0.95):
    """Whether so many of these independent checks held as that chance needs."""
    assert fewest(len(held), chance) > len(held) / 2, "too few checks to show anything"
    return sum(held) >= fewest(len(held), chance)


def holds(figures, key, truth):
    """Whether a 95% interval holds the truth, once it is widened to `FALSE_FAILURE`."""
    value, low, high = (figures[key + end] for end in ("", "_low", "_high"))
    wider = DEVIATIONS / norm.isf(0.025)
    return value - wider * (value - low) <= truth <= value + wider * (high - value)
