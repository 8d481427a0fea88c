"""The numbers behind docs/paper.md, from the folder that `covertbeam paper` wrote.

Curves share their draws, so each difference is taken draw by draw, where both are feasible.
"""

import csv
import sys
from functools import cache
from pathlib import Path

import numpy as np

from controller.experiments.sweep.table import mean_with_band

SIZES = (1e4, 1e6, 1e8, 1e9)


@cache
def rows(name: str) -> list[dict[str, str]]:
    path = Path(sys.argv[1], "draws", name, "results.csv")
    lines = csv.DictReader(path.read_text(encoding="utf-8").splitlines())
    return [{short(key): value for key, value in line.items()} for line in lines]


def short(column: str) -> str:
    """A setting goes by its last word. Each listener's figures keep their whole names."""
    return column if column.startswith(("listeners.", "protected.")) else column.rpartition(".")[2]


def draws(name: str, metric: str, **where: object) -> np.ndarray:
    chosen = [row for row in rows(name) if all(row[k] == str(v) for k, v in where.items())]
    return np.array([float(row[metric] or "nan") for row in chosen])


def show(label: str, values: np.ndarray) -> None:
    mean, low, _ = mean_with_band(values)
    print(f"{label}: {mean:.4f} ± {mean - low:.4f}")


def perfect_knowledge(objective: str) -> None:
    bits = f"{objective}_bits"
    for power in (0, 10, 20):
        show(
            f"{bits} at {power} dBm",
            draws("fig02", bits, objective=objective, method="optimal", power_dbm=power),
        )
    for antennas in (3, 5, 8, 16):
        best, nulling = (
            draws("fig03", bits, objective=objective, method=m, antennas=antennas)
            for m in ("optimal", "zf")
        )
        show(f"{bits} at N = {antennas} is {np.nanmean(best):.3f}; lead over zf", best - nulling)


def imperfect_knowledge(objective: str, first: int, epsilon: float) -> None:
    bits = f"{objective}_bits"
    cdf, by_epsilon, by_v, by_n, by_floor = (f"fig{first + n:02}" for n in range(5))
    for criterion in ("kl01", "kl10"):
        show(
            f"{cdf} {criterion} robust, over",
            draws(cdf, "over_bound", criterion=criterion, robust=1),
        )
        over, active = (
            draws(cdf, m, criterion=criterion, robust=0) for m in ("over_bound", "at_bound")
        )
        show(f"{cdf} {criterion} not robust, over", over)
        show(f"  where the constraint binds ({active.mean():.1%})", over[active == 1])
    for metric in (bits, "p_fa", "p_md"):
        tight, loose = (draws(by_epsilon, metric, criterion="kl01", epsilon=e) for e in (0.01, 0.2))
        show(f"{by_epsilon} {metric} from {np.nanmean(tight):.4f}, change with ε", loose - tight)
        at = epsilon if metric == bits else 0.05
        small, large = (
            draws(by_v, metric, criterion="kl01", epsilon=at, fixed_v=v) for v in (0.001, 0.05)
        )
        show(f"{by_v} {metric}, change with v (most {np.nanmax(large - small):.1e})", large - small)
    one, other = (draws(by_epsilon, bits, criterion=c, epsilon=0.2) for c in ("kl01", "kl10"))
    show(f"{by_epsilon} kl01 over kl10 (least {np.nanmin(one - other):.1e})", one - other)
    for antennas in (3, 16):
        show(f"{by_n} N = {antennas}", draws(by_n, bits, criterion="kl01", antennas=antennas))
    floor_key = "min_rate_bits" if objective == "mi" else "min_mi_bits"
    for floor in (0.5, 3.5):
        show(
            f"{by_floor} floor {floor}",
            draws(by_floor, bits, criterion="kl01", **{floor_key: floor}),
        )


def studies() -> None:
    for warden in ("energy", "informed"):
        for n in (1, 256, 65536):
            exact, kl01 = (
                draws("study-samples", "rate_bits", warden=warden, criterion=c, samples=n)
                for c in ("exact", "kl01")
            )
            show(f"{warden}, n = {n}: exact {exact.mean():.2f}, lead over kl01", exact - kl01)
    show(
        "measured less predicted ξ",
        draws("study-prediction", "xi") - draws("study-prediction", "xi_predicted"),
    )
    for bench, flaw in dict.fromkeys((row["bench"], row["flaw"]) for row in rows("study-flaws")):
        for metric in ("rate_bits", "xi"):
            with_it, without = (
                draws("study-flaws", metric, bench=bench, flaw=f) for f in (flaw, "none")
            )
            show(f"{bench}, {flaw}: {metric}", with_it - without)


def square_root_law() -> None:
    for case in dict.fromkeys(row["case"] for row in rows("study-square-root")):
        bits = {n: draws("study-square-root", "covert_bits", case=case, samples=n) for n in SIZES}
        for n, values in bits.items():
            show(f"{case}, n = {n:g}: covert bits", values)
        slope = np.log10(np.nanmean(bits[1e9]) / np.nanmean(bits[1e8]))
        print(f"{case}: bits grow as n to the power {slope:.2f} over the last decade")


def reach() -> None:
    for warden, distance in dict.fromkeys(
        (r["warden"], r["distance"]) for r in rows("study-reach")
    ):
        for name in ("one_antenna", "two_antennas"):
            column = f"listeners.{name}.exposed"
            shares = draws("study-reach", column, warden=warden, distance=distance)
            show(f"{warden}, {name} at {distance} wavelengths: exposed", shares)


if __name__ == "__main__":
    perfect_knowledge("mi")
    perfect_knowledge("rate")
    imperfect_knowledge("mi", 4, epsilon=0.01)
    imperfect_knowledge("rate", 9, epsilon=0.2)
    studies()
    square_root_law()
    reach()
