"""The gaps between frames through the emulator, for a send and for the idle radar.

The emulated array notes when each frame reaches it, as a Willie with a perfect clock would.
"""

import time
from itertools import pairwise
from statistics import median

import numpy as np
from scipy.stats import ks_2samp

from benchmarks.common import ANY_PORT, finish, report, scratch
from controller.assembly.backends import make_backend
from controller.assembly.emulation import Emulation
from controller.messages.framing import File
from controller.messages.sending import Delivery, KeyedSession
from controller.settings.loading import load_settings

PAIRS, FRAMES, SIZE = 10, 24, 20_000
FIRST = 9  # gaps before the period is fixed, and so before any data


def gaps_s(seed: int, sending: bool) -> tuple[np.ndarray, int]:
    """And how many frames carried data."""
    changes = ANY_PORT | {"run.seed": seed, "run.cycles": FRAMES}
    with Emulation(load_settings("fmcomms5", changes)) as emulation, scratch() as folder:
        array, settings, times_s = emulation.bench.array, emulation.settings, []
        push = array.push
        array.push = lambda *frame: (times_s.append(time.monotonic()), push(*frame))[1]
        if sending:
            file = File("a", bytes(SIZE))
            session = Delivery(file, None, settings, folder, make_backend, stays_on=True)
        else:
            session = KeyedSession(settings, folder, make_backend)
        with session:
            carrying = sum(bool(cycle.data_elements) for cycle in session)
    return np.array([after - before for before, after in pairwise(times_s)][FIRST:]), carrying


def main() -> None:
    rng, runs = np.random.default_rng(0), ([], [])
    for seed in range(PAIRS):
        for sending in rng.permutation(2):
            runs[sending].append(gaps_s(seed, bool(sending)))
    report("frames with data in a send, at least", min(count for _, count in runs[1]), least=3)
    report("frames with data in the idle runs", sum(count for _, count in runs[0]), most=0)
    detectors = {
        "the usual gap": np.median,
        "the longest gap over the usual": lambda gaps: gaps.max() / np.median(gaps),
        "the early gaps over the late": lambda gaps: gaps[:5].mean() / gaps[-5:].mean(),
    }
    for name, detector in detectors.items():
        idle, sending = ([detector(gaps) for gaps, _ in kind] for kind in runs)
        print(f"{name}: idle {median(idle):.4f}, sending {median(sending):.4f}")
        chance = ks_2samp(idle, sending).pvalue
        report(f"{name}: the chance of so large a difference", chance, least=0.05 / len(detectors))


if __name__ == "__main__":
    main()
    finish()
