"""A draw at the level of a message: one whole send of random bytes."""

from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from controller.experiments.sweep.metrics import Row
from controller.loop.session import Backend
from controller.messages.framing import File
from controller.messages.keys import fresh_bytes
from controller.messages.sending import Delivery, check_can_promise
from controller.records.statistics.verdict import of_interval
from controller.settings.loading import changed
from controller.settings.model import Settings


def message_draw(
    settings: Settings, size: int, seed: int, make_backend: Callable[[Settings], Backend]
) -> Row:
    """A message that is refused, or does not arrive within `run.cycles`, delivers no bits."""
    check_can_promise(settings)
    settings = changed(settings, {"run.seed": seed, "telemetry": {"control": "", "publish": ""}})
    fresh = np.random.default_rng(seed).bytes if settings.radio.backend == "sim" else fresh_bytes
    with TemporaryDirectory(prefix="covertbeam-") as folder:
        file = File("message", fresh(size))
        with Delivery(file, None, settings, Path(folder), make_backend, fresh) as delivery:
            for _ in delivery:
                pass
    summary = delivery.summary.to_dict(delivery.ended)
    message, warden, limit = (
        summary["message"],
        settings.covertness.warden,
        1 - settings.covertness.epsilon,
    )
    if message["by_construction"]:
        seen = [each["verdict"] for each in (summary["willie"], *summary["listeners"].values())]
    else:
        pooled = (wardens[warden] for wardens in message["wardens"].values())
        seen = [of_interval(each["xi_low"], each["xi_high"], limit) for each in pooled]
    bits = message["bits_per_element"] if message["delivered"] else 0.0
    hidden = summary["verdict"] != "exposed" and "exposed" not in seen
    return {
        "status": "measured",
        "reason": None if message["delivered"] else summary["ended"],
        "verdict": summary["verdict"],
        "delivered": int(message["delivered"]),
        "bits_per_element": bits,
        "hidden_bits_per_element": bits * hidden,
        "cycles": summary["cycles"],
        "xi_meter": message["xi"],
        "xi_true": message["xi_true"],
    }
