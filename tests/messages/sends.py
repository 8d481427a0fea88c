"""Sends in this process, with seeded nonces."""

import numpy as np

from controller.assembly.backends import make_backend
from controller.messages.framing import File
from controller.messages.sending import Delivery
from tests.runs import settings_with, summary_of


def send(folder, data, each=None, backend=make_backend, base=None, key=None, **changes):
    """The cycles and the summary. A size stands for so many seeded bytes."""
    settings = settings_with(base, **{"run__cycles": 0} | changes)
    rng = np.random.default_rng(settings.run.seed)
    data = rng.bytes(data) if isinstance(data, int) else data
    cycles = []
    with Delivery(File("a.bin", data), key, settings, folder, backend, rng.bytes) as delivery:
        for cycle in delivery:
            cycles.append(cycle)
            if each:
                each(cycle, delivery.steering)
    summary = summary_of(folder)
    assert summary["message"]["delivered"] == delivery.copy.exists()
    assert not delivery.copy.exists() or delivery.copy.read_bytes() == data
    return cycles, summary
