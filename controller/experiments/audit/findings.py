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
    listeners: dict[str, dict[str, Any]] = {}
    deviations = {}
    for listener, detector, scores, labels in _scored(runs):
        (won, lost), pairs = scoring.won_and_lost(scores, labels), labels.shape[1]
        deviations[listener, detector] = scoring.deviations_under(limit, won, lost, pairs)
        xi_low, xi_high = scoring.interval(won, lost, pairs)
        listeners.setdefault(listener, {})[detector] = {
            "xi": float(1 - (won[0] - lost[0]) / pairs),
            "xi_low": xi_low,
            "xi_high": xi_high,
            "pairs": pairs,
            "roc": _roc(scores[0]),
        }
    bar = scoring.bar_for(np.array(list(deviations.values()))) if deviations else np.inf
    caught = []
    for listener, detector in sorted(deviations, key=lambda key: -deviations[key][0]):
        figures = listeners[listener][detector]
        figures["caught"] = bool(
            deviations[listener, detector][0] > bar and figures["xi_high"] < limit
        )
        caught += [{"listener": listener, "detector": detector}] * figures["caught"]
    every = [figures for detectors in listeners.values() for figures in detectors.values()]
    fewest = min((figures["pairs"] for figures in every), default=0)
    return {
        "verdict": "exposed" if caught else "not_caught",
        "caught_by": caught,
        "pairs": len(runs),
        "lowest_xi": min((figures["xi"] for figures in every), default=None),
        "detectable_xi": scoring.detectable_xi(fewest, limit, bar) if every else None,
        "listeners": listeners,
    }


def _scored(runs: Runs) -> Iterator[tuple[str, str, np.ndarray, np.ndarray]]:
    """Each detector's scores at each listener, with the labellings that they are for."""
    every_label = scoring.labellings(len(runs))
    for listener in runs[0][0] if runs else ():
        heard = [n for n, pair in enumerate(runs) if all(run[listener] for run in pair)]
        if len(heard) < _FEWEST_PAIRS:
            continue
        labels, tables = every_label[:, heard], []
        # Pairs that an earlier release stored lack the detectors that came after it.
        every = [run[listener] for n in heard for run in runs[n]]
        for detector in (name for name in every[0] if all(name in run for run in every)):
            values = [[list(run[listener][detector].values()) for run in runs[n]] for n in heard]
            tables.append(table := np.array(values, float))
            scores = scoring.cross_validated(table, labels, scoring.best_threshold)
            yield listener, detector, scores, labels
        scores = scoring.cross_validated(np.concatenate(tables, 2), labels, scoring.kernel_ridge)
        yield listener, LEARNT, scores, labels


def _roc(scores: np.ndarray) -> dict[str, list[float]]:
    thresholds = np.r_[np.unique(scores)[::-1], -np.inf][:, None]
    p_fa, p_d = ((kind > thresholds).mean(axis=1).round(4).tolist() for kind in scores.T)
    return {"p_fa": p_fa, "p_d": p_d}
