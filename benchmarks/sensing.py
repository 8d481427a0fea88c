"""The radar for moving targets against an ideal one, with RF flaws on and strong leakage.

Give the names of parts to run only those.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from statistics import median
from typing import Any

import numpy as np
from scipy import fft
from scipy.stats import ncx2
from threadpoolctl import threadpool_limits

import covertbeam
from benchmarks.common import finish, report, seconds
from controller.allocator import reuse_memory
from tests.sensing.bench import Room, nearest

SEEDS = 8
FALSE_ALARM = 0.5  # high, so that there are enough to count


def place(rng: np.random.Generator, snr_db: float) -> tuple[float, float, float, float]:
    return (
        rng.uniform(-50, 50),
        rng.uniform(0.6, 4) * rng.choice([-1, 1]),
        rng.uniform(2, 12),
        snr_db,
    )


def one_room(seed: int, chips: int) -> dict[str, list[Any]]:
    room, rng = Room(seed, {"sim.chips": chips}), np.random.default_rng(seed)
    found: dict[str, list[Any]] = {"strong": [], "weak": [], "both": [], "ghosts": []}
    for snr_db in (20, 30, 40) * 3:
        sensing, (ideal,) = room.dwell(target := place(rng, snr_db))
        found["ghosts"].append(len(sensing.detections) > 1)
        if one := nearest(sensing, *target[:2]):
            misses = np.subtract([one.angle_deg, one.speed_mps, one.range_m], target[:3])
            stated = one.angle_error_deg, one.speed_error_mps, one.range_error_m
            found["strong"].append(
                [snr_db, snr_db - one.snr_db, *misses / ideal[1:], *misses / stated]
            )
    for snr_db in (12, 15) * 30 if chips == 1 else ():
        sensing, _ = room.dwell(target := place(rng, snr_db))
        found["weak"].append([snr_db, bool(nearest(sensing, *target[:2])), sensing.threshold_db])
    for same_speed in (True, False) * 2:
        first, other = place(rng, 30), place(rng, 30)
        second = (
            first[0] - np.copysign(30, first[0]),
            (first if same_speed else other)[1],
            *other[2:],
        )
        sensing, _ = room.dwell(first, second)
        found["both"].append(all(nearest(sensing, *each[:2]) for each in (first, second)))
    empty = Room(seed, {"sim.chips": chips, "radar.false_alarm": FALSE_ALARM})
    return found | {"false": [len(empty.dwell()[0].detections) for _ in range(12)]}


def against_theory(pool: ProcessPoolExecutor) -> None:
    for chips, most_loss_db in ((1, 2.5), (2, 4.5)):
        rooms = list(pool.map(one_room, range(SEEDS), [chips] * SEEDS))
        every = {key: np.array([x for room in rooms for x in room[key]]) for key in rooms[0]}
        name, strong = f"{chips} chip{'s' * (chips > 1)}", every["strong"]
        loss_db = float(np.median(strong[:, 1]))
        report(f"{name}: median loss, dB", loss_db, most=most_loss_db)
        report(
            f"{name}: false alarms over those set", every["false"].mean() / FALSE_ALARM, most=1.5
        )
        report(f"{name}: dwells with a ghost", int(every["ghosts"].sum()), most=0)
        report(f"{name}: both of two targets found", every["both"].mean(), least=0.9)
        print(f"{name}: {len(strong)} of {9 * SEEDS} found at 20 to 40 dB")
        for column, what in enumerate(("angle", "speed", "range"), 2):
            each = [np.sqrt(np.mean(strong[strong[:, 0] == x, column] ** 2)) for x in (20, 30, 40)]
            stated = np.sqrt(np.mean(strong[:, column + 3] ** 2))
            print(f"{name}: {what} by SNR {np.round(each, 2)}; over its stated error {stated:.2f}")
            pooled = float(np.sqrt(np.mean(strong[:, column] ** 2)))
            report(f"{name}: {what}'s error over its bound", pooled, most=1.6)
        for snr_db in (12, 15) if chips == 1 else ():
            _, hits, thresholds_db = every["weak"][every["weak"][:, 0] == snr_db].T
            # The loss varies with the target's speed, so Q is averaged over the measured losses.
            snrs = 10 ** ((snr_db - strong[strong[:, 0] > 20, 1, None]) / 10)
            marcum = ncx2.sf(2 * 10 ** (thresholds_db / 10), 2, 2 * snrs)
            print(f"at {snr_db} dB: detected {hits.mean():.2f}, Marcum's Q {marcum.mean():.2f}")
            # Q understates a weak target's chance, and a floor needs only that it never overstates.
            report(
                f"{snr_db} dB: Q less the share detected", marcum.mean() - hits.mean(), most=0.08
            )


def one_walk(seed: int) -> list[Any]:
    walk = covertbeam.run("walker", seed=seed)
    misses = np.abs(walk["sensing_aim_deg"] - walk["truth_targets_walker_angle_deg"])[6:]
    seen, exposed = walk.summary["sensing"]["targets"]["walker"], walk.summary["truth"]
    return [seen["detected"], np.median(misses), seen["aim_error_deg"], exposed["cycles_exposed"]]


def walker(pool: ProcessPoolExecutor) -> None:
    detected, usual_deg, rms_deg, exposed = np.transpose(list(pool.map(one_walk, range(4))))
    report("the walker: share of cycles seen", detected.mean(), least=0.85)
    report("the walker: median error of the aim, degrees", float(np.median(usual_deg)), most=1)
    print(f"the walker: rms error of the aim {np.round(rms_deg, 2)}, cycles exposed {exposed}")


def one_echo(seed: int, level_db: float) -> list[Any]:
    changes = {"sim.echo_at_users_db": level_db, "radar.max_angle_error_deg": 0.6}
    run = covertbeam.run("walker", changes, cycles=36, seed=seed).summary
    return [run["cycles_transmitting"], run["truth"]["cycles_exposed"], run["bob"]["rate_bits"]]


def echo_at_willie(pool: ProcessPoolExecutor) -> None:
    for level_db in (-20.0, -30.0):
        sent, exposed, rates = np.transpose(list(pool.map(one_echo, range(4), [level_db] * 4)))
        print(
            f"echo at {level_db} dB: {sent.sum():.0f} cycles with data, at {rates.mean():.2f} bits"
        )
        report("share of them exposed", exposed.sum() / sent.sum(), most=0.02)


def speed(pool: ProcessPoolExecutor) -> None:
    for chips in (1, 2):
        room = Room(0, {"sim.chips": chips})
        room.dwell((20, 1.2, 5, 30))
        times_s = [seconds(lambda r=room: r.radar.sense(r.frame, r.capture, 0)) for _ in range(9)]
        fft_s = median(seconds(lambda r=room: fft.fft(r.capture)) for _ in range(9))
        print(f"{chips} chips: work over air time {median(times_s) / room.air.capture_s:.2f}")
        report(
            f"{chips} chips: work over one FFT of the dwell",
            median(times_s) / fft_s,
            most=2 + 2 * chips,
        )


if __name__ == "__main__":
    reuse_memory()
    parts = {part.__name__: part for part in (speed, against_theory, walker, echo_at_willie)}
    with threadpool_limits(1), ProcessPoolExecutor() as workers:
        for chosen in sys.argv[1:] or parts:
            parts[chosen](workers)
    finish()
