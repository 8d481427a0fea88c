"""Short audits in this process, so that a patch reaches their runs."""

from controller.assembly.backends import make_backend
from controller.experiments.audit import findings, scoring
from controller.experiments.audit.pairs import IDLE, SENDING, PairTask, run_pair
from tests.runs import settings_with


def pairs_of(count, size=300, frames=10, backend=make_backend, **changes):
    settings = settings_with(**{"waveform__payload_symbols": 16, "run__cycles": frames} | changes)
    return [run_pair(PairTask(settings, number, size, False, backend)) for number in range(count)]


def caught_by(monkeypatch, pairs):
    """The detectors that the verdict rests on. The learnt one is cut down, for time."""
    monkeypatch.setattr(scoring, "_TREES", 5)
    judged = findings.judged([(pair[IDLE], pair[SENDING]) for pair in pairs], 0.9)
    return [each["detector"] for each in judged["caught_by"]]
