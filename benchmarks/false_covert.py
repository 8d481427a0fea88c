"""A seeded search over settings, channels and interference for a run that says COVERT and is not.

Give the number of runs, and perhaps the first one's seed. A third as many messages follow.
"""

import logging
import math
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
from scipy.stats import binom

from benchmarks.common import finish, report, simulate
from benchmarks.messages import send
from controller.loop.steering import CannotSend

# Each run takes one value of each, with the given chance; else the default.
ODDS: list[tuple[float, str, list[Any]]] = [
    (0.3, "design.method", ["zf", "embedded"]),
    (0.15, "design.objective", ["mi"]),
    (0.3, "design.subbands", [2, 8, "auto"]),
    (0.1, "design.power_dbfs", [-30.0, -6.0]),
    (0.3, "covertness.robust", [False]),
    (0.4, "covertness.warden", ["informed"]),
    (0.7, "covertness.epsilon", [0.15, 0.2, 0.3, 0.5]),
    (0.4, "covertness.samples", [16, 64, 100, 1024]),
    (0.15, "covertness.criterion", ["kl01", "kl10", "perfect"]),
    (0.2, "covertness.coverage", [0.9, 0.95, 0.999]),
    (0.3, "covertness.fixed_v", [1e-4, 1e-3, 5e-3]),
    (0.1, "covertness.degrade_v", [1e-3, 1e-2]),
    (0.25, "covertness.repeats", [2, 8, 50]),
    (0.25, "detector.false_alarm", [0.001, 0.01, 0.9]),
    (0.1, "receiver.max_degree", [0, 1]),
    (0.1, "receiver.track_phase", [False]),
    (0.15, "waveform.data", ["gaussian"]),
    (0.15, "waveform.payload_symbols", [12, 30]),
    (0.4, "sim.antennas", [2, 3, 6]),
    (0.5, "sim.willie_snr_db", [-2.0, 5.0, 12.0, 30.0, 40.0, 55.0]),
    (0.5, "sim.ageing_db", [-200.0, -45.0, -30.0, -22.0]),
    (0.35, "sim.delay_spread_s", [3e-9, 2e-8, 1e-7, 1e-6, 4e-6]),
    (0.15, "sim.change_at_cycle", [10, 25]),
    (0.15, "sim.chips", [2]),
    (0.1, "sim.rf_bandwidth_hz", [1.5e6, 2.5e6]),
    (0.15, "sim.rx_gain_db", [-25.0, 8.0]),
    (0.4, "sim.interference.wifi_db", [-3.0, 0.0, 3.0, 10.0, 25.0, 40.0]),
    (0.8, "sim.interference.wifi_share", [0.02, 0.3, 0.6, 0.9, 1.0]),
    (0.25, "sim.interference.tone_db", [-10.0, 0.0, 20.0, 35.0]),
    (0.8, "sim.interference.tone_offset_hz", [0.0, 2e3, -7.7e5, 9.4e5, 1.2e6]),
    (0.6, "sim.interference.at", [["willie"]]),
    (0.1, "radio.willie.antennas", [2]),
    (0.1, "listeners.eve.antennas", [1, 2]),
    (0.6, "sim.compression_dbc", [-70.0, -60.0, -55.0, -50.0, -45.0, -40.0, -30.0]),
    (0.2, "radar.dwell_frames", [4, 8]),
    (0.8, "sim.targets.walker.speed_mps", [-1.0, 0.3, 2.5, 7.0]),
    (0.3, "sim.echo_at_users_db", [-20.0, -30.0, -40.0, -50.0, -60.0]),
]
LEAST_COVERT = 0.15  # of the scenarios. A search in which nothing is called covert shows nothing.


def drawn(seed: int) -> dict[str, Any]:
    rng = np.random.default_rng(seed)
    picks = {
        key: values[rng.integers(len(values))] for odds, key, values in ODDS if rng.random() < odds
    }
    if picks.get("design.method") == "embedded":  # it promises nothing against the informed Willie
        picks.pop("covertness.warden", None)
    return {"run.seed": seed, "run.cycles": 40} | picks


def false_covert(changes: dict[str, Any], figures: object) -> str:
    """An echo in repeats that no capture holds is past what the summary says that it assumed."""
    unheard = changes.get("covertness.repeats", 1) > changes.get("radar.dwell_frames", 1)
    echoes = {"sim.echo_at_users_db", "sim.targets.walker.speed_mps"} <= changes.keys()
    kind = "false, by an echo in unheard repeats" if unheard and echoes else "false"
    print(f"COVERT was {kind}: {changes}\n  {figures}", flush=True)
    return kind


def judged(seed: int) -> str:
    """A run is truly exposed if its mean ξ is, or more of its cycles are than chance allows.

    That count has twice the coverage's allowance, as a cycle right at the limit cannot be told.
    """
    try:
        run = simulate(drawn(seed))
    except CannotSend:
        return "no data"
    if run["verdict"] != "covert":
        return run["verdict"] if run["cycles_transmitting"] else "no data"
    key, limit = f"{run['wardens'][run['promise']['warden']]}_xi", 1 - run["promise"]["epsilon"]
    truths = [run["truth"], *(listener["truth"] for listener in run["listeners"].values())]
    risk = 2 * (1 - run["tracker"]["coverage_target"])
    allowed = math.ceil(binom.ppf(0.975, run["cycles_transmitting"], risk))
    if all(truth[key] >= limit and truth["cycles_exposed"] <= allowed for truth in truths):
        return "covert"
    return false_covert(drawn(seed), truths)


def judged_message(seed: int) -> str:
    """Its size lies between 300 bytes and 100 kB, and its design is one that `send` takes."""
    unfit = ("covertness.robust", "covertness.criterion", "run.cycles")
    changes = {k: v for k, v in drawn(seed).items() if k not in unfit and v != "zf"}
    size = int(10 ** np.random.default_rng([seed, 1]).uniform(2.5, 5))
    message = send(size, changes | {"run.cycles": 80})
    if not message or not message["elements"]:
        return "no data"
    limit = 1 - changes.get("covertness.epsilon", 0.1)
    if message["verdict"] != "covert" or message["xi_true"] >= limit:
        return message["verdict"]
    return false_covert(changes, message)


def main() -> None:
    count, first = (int(word) for word in [*sys.argv[1:], "0"][:2]) if sys.argv[1:] else (300, 0)
    logging.disable(logging.WARNING)  # many of the draws have too few antennas
    searches = ("runs", judged, count), ("messages", judged_message, count // 3)
    with ProcessPoolExecutor() as pool:
        for name, judge, tries in searches:
            found = Counter(pool.map(judge, range(first, first + tries)))
            print(f"{tries} {name}: {dict(found)}")
            report(f"false COVERTs among the {name}", found["false"], most=0)
            report(
                f"share of the {name} called covert", found["covert"] / tries, least=LEAST_COVERT
            )


if __name__ == "__main__":
    main()
    finish()
