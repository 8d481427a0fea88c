"""From every pair's statistics to what audit.json holds."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from controller.detectors.battery import LEARNT
from controller.experiments.audit import scoring
from controller.experiments.audit.pairs import CONTROL, IDLE, SENDING

Runs = list[tuple[dict[str, Any], dict[str, Any]]]  # each pair's statistics by listener: H0, H1
_FEWEST_PAIRS = 2


def findings(pairs: list[dict[str, Any]], epsilon: float) -> dict[str, Any]:
    """A pair whose send put no data on the air has two idle runs, and so is left out."""
    sent = [pair for pair in pairs if pair["message"]["elements"]]
    idle, limit = [pair[IDLE] for pair in pairs], 1 - epsilon
    # Two idle runs of different pairs, each way round in turn, so that a drift cannot tell them.
    twos = [(idle[n + n // 2 % 2], idle[n + 1 - n // 2 % 2]) for n in range(0, len(idle) - 1, 2)]
    controls = [(pair[IDLE], pair[CONTROL]) for pair in pairs if CONTROL in pair]
    checks = {"control": judged(controls, limit), "idle_against_idle": judged(twos, limit)}
    for check in checks.values():
        del check["listeners"]
    return judged([(pair[IDLE], pair[SENDING]) for pair in sent], limit) | {
        "delivered": sum(bool(pair["message"]["delivered"]) for pair in sent),
        "said_covert": sum(pair["message"]["verdict"] == "covert" for pair in sent),
        "checks": checks,
        "checks_passed": [check["verdict"] for check in checks.values()]
        == ["exposed", "not_caught"],
    }


def judged(runs: Runs, limit: float) -> dict[str, Any]:
    scores = dict(_scores(runs))
    tallies = {key: scoring.tally_of(each) for key, each in scores.items()}
    listeners: dict[str, dict[str, Any]] = {}
    for (listener, detector), tally in tallies.items():
        xi_low, xi_high = tally.interval(0.05)
        listeners.setdefault(listener, {})[detector] = {
            "xi": tally.xi,
            "xi_low": xi_low,
            "xi_high": xi_high,
            "caught": bool(tally.is_under(limit, len(tallies))),
            "pairs": tally.pairs,
            "roc": _roc(scores[listener, detector]),
        }
    ranked = sorted(tallies, key=lambda key: -tallies[key].deviations_under(limit))
    caught = [key for key in ranked if listeners[key[0]][key[1]]["caught"]]
    fewest = min((tally.pairs for tally in tallies.values()), default=0)
    return {
        "verdict": "exposed" if caught else "not_caught",
        "caught_by": [
            {"listener": listener, "detector": detector} for listener, detector in caught
        ],
        "pairs": len(runs),
        "lowest_xi": min((tally.xi for tally in tallies.values()), default=None),
        "detectable_xi": scoring.detectable_xi(fewest, limit, len(tallies)) if tallies else None,
        "listeners": listeners,
    }


def _scores(runs: Runs) -> Iterator[tuple[tuple[str, str], np.ndarray]]:
    for listener in runs[0][0] if runs else ():
        heard = [[run[listener] for run in pair] for pair in runs if all(r[listener] for r in pair)]
        if len(heard) < _FEWEST_PAIRS:
            continue
        tables = {
            detector: np.array(
                [[list(run[detector].values()) for run in pair] for pair in heard], float
            )
            for detector in heard[0][0]
        }
        for detector, table in tables.items():
            yield (listener, detector), scoring.cross_validated(table, scoring.best_threshold)
        every = np.concatenate(list(tables.values()), axis=2)
        yield (listener, LEARNT), scoring.cross_validated(every, scoring.random_forest)


def _roc(scores: np.ndarray) -> dict[str, list[float]]:
    thresholds = np.r_[np.unique(scores)[::-1], -np.inf][:, None]
    p_fa, p_d = ((kind > thresholds).mean(axis=1).round(4).tolist() for kind in scores.T)
    return {"p_fa": p_fa, "p_d": p_d}
