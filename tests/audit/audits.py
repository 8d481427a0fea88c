"""Short audits in this process, so that a patch reaches their runs."""

from controller.assembly.backends import make_backend
from controller.experiments.audit import findings
from controller.experiments.audit.pairs import IDLE, SENDING, PairTask, run_pair
from tests.runs import settings_with

# Resampling at another clock is the slowest part of a short frame.
_QUICK = {"waveform__payload_symbols": 16, "sim__flaws__clock_offset": False}


def pairs_of(count, size=300, frames=10, backend=make_backend, **changes):
    settings = settings_with(**_QUICK | {"run__cycles": frames} | changes)
    return [run_pair(PairTask(settings, number, size, False, backend)) for number in range(count)]


def caught_by(pairs):
    judged = findings.judged([(pair[IDLE], pair[SENDING]) for pair in pairs], 0.9)
    return {each["detector"] for each in judged["caught_by"]}
