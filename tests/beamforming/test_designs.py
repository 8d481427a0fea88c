import json
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller import Problem, solve
from controller.beamforming import solve_perfect_batch, solving
from controller.beamforming.certificate.worst_case import worst_excess
from controller.beamforming.designs import Design
from controller.beamforming.scaled import Beams, Solution
from controller.beamforming.solvers import optimal
from controller.files.pairs import to_pairs
from tests.beamforming.problems import PERFECT, draw
from tests.cases import check_solutions
from tests.support import ROOT, covertbeam, gaussian

CASES = ROOT / "tests" / "cases"
SEEDS = st.integers(0, 10**6)


@st.composite
def problems(choose):
    antennas = choose(st.sampled_from([1, 2, 3, 4, 8]))
    values = draw(
        choose(SEEDS),
        antennas,
        objective=choose(st.sampled_from(["rate", "mi"])),
        power=choose(st.sampled_from([10.0, 100.0, 1e4])),
        min_mi_bits=0.3,
        min_rate_bits=0.2,
        covertness={
            "criterion": choose(st.sampled_from(["exact", "kl01", "kl10"])),
            "epsilon": 0.1,
            "samples": choose(st.sampled_from([1, 256])),
            "warden": choose(st.sampled_from(["energy", "informed"])),
        },
        csi_error={"v": choose(st.sampled_from([0, 1e-4, 0.005]))},
    )
    scene = choose(st.sampled_from(["apart", "at the target", "beside Bob"]))
    if scene == "at the target":
        values["h_willie"] = values["h_target"]
    if scene == "beside Bob":
        values["h_willie"] = values["h_bob"] + 0.2 * values["h_willie"]
    return values


def reached(values):
    result = solve(Problem.from_dict(values))
    assert result.status != "failed", result.reason
    return -1 if result.status == "infeasible" else getattr(result, f"{values['objective']}_bits")


def test_all_known_cases_pass_the_judge(tmp_path):
    results = tmp_path / "results.jsonl"
    results.write_text(covertbeam("solve", CASES / "problems.jsonl", "--json").stdout)
    files = [CASES / "check_solutions.py", CASES / "problems.jsonl", CASES / "answers.jsonl"]
    judged = subprocess.run([sys.executable, *files, results], capture_output=True, text=True)
    assert judged.stdout.strip() == "138 of 138 problems solved correctly"


@given(problems())
def test_the_judge_accepts_other_draws(values):
    result = solve(Problem.from_dict(values))
    assert result.status != "failed"
    if result.status != "infeasible":
        stated = {k: to_pairs(v) if k.startswith("h_") else v for k, v in values.items()}
        assert check_solutions.broken_constraint(stated, result.w_radar, result.w_comm) is None


@given(problems(), st.sampled_from([1e-12, 1e6]), st.sampled_from([1e-5, 30.0]))
def test_units_change_nothing(values, watt, loss):
    changed = values | {
        "power": values["power"] * watt,
        "noise_radar": watt,
        "noise_bob": watt * loss**2,
        "noise_willie": watt * loss**2,
        "h_bob": values["h_bob"] * loss,
        "h_willie": values["h_willie"] * loss,
        "csi_error": {"v": values["csi_error"]["v"] * loss**2},
    }
    assert reached(changed) == pytest.approx(reached(values), abs=1e-3)


@given(problems(), SEEDS)
def test_a_change_of_basis_changes_nothing(values, seed):
    size = len(values["h_bob"])
    turn = np.linalg.qr(gaussian(np.random.default_rng(seed), size, size))[0]
    turned = {k: turn @ v if k.startswith("h_") else v for k, v in values.items()}
    assert reached(turned) == pytest.approx(reached(values), abs=1e-3)


@given(problems())
def test_more_power_or_a_smaller_error_set_never_hurts(values):
    least = reached(values) - 1e-3
    assert reached(values | {"power": 2 * values["power"]}) >= least
    assert reached(values | {"csi_error": {"v": values["csi_error"]["v"] / 4}}) >= least


@given(SEEDS, st.sampled_from(["rate", "mi"]))
def test_the_sdp_meets_the_closed_form_as_epsilon_vanishes(seed, objective):
    covertness = {"criterion": "kl10", "epsilon": 1e-6, "samples": 10**4}
    nearly = reached(draw(seed, objective=objective, covertness=covertness, csi_error=None))
    assert nearly == pytest.approx(reached(draw(seed, objective=objective, **PERFECT)), abs=1e-3)


@pytest.mark.long
@pytest.mark.parametrize("objective", ["rate", "mi"])
@pytest.mark.parametrize("criterion", [PERFECT, {}], ids=["algorithm 1", "algorithm 2"])
def test_the_papers_bisection_comes_close_to_the_optimum(objective, criterion):
    values = draw(4, objective=objective, **criterion)
    assert -1e-4 <= reached(values) - reached(values | {"method": "sdr"}) <= 0.02


@given(SEEDS, st.sampled_from(["rate", "mi"]))
def test_zero_forcing_nulls_three_paths_and_never_beats_the_optimum(seed, objective):
    values = draw(seed, objective=objective, **PERFECT)
    result = solve(Problem.from_dict(values | {"method": "zf"}))
    assert getattr(result, f"{objective}_bits") <= reached(values) + 1e-9
    for channel, beam in [("h_willie", "w_comm"), ("h_target", "w_comm"), ("h_bob", "w_radar")]:
        assert abs(np.vdot(values[channel], getattr(result, beam))) < 1e-12


@given(SEEDS, st.sampled_from([1, 2, 4]), st.sampled_from([0.01, 0.3, 3.0]))
def test_no_channel_in_the_set_is_worse_than_the_certified_one(seed, size, radius):
    rng = np.random.default_rng(seed)
    willie, radar, comm = 3 * gaussian(rng, 3, size)
    root = gaussian(rng, size, size)
    root = radius * (root @ root.conj().T + 0.1 * np.eye(size))
    excess, worst = worst_excess(willie, root, radar, comm)
    steps = gaussian(rng, 20000, size)
    steps *= rng.uniform(0, 1, (20000, 1)) ** 0.1 / np.linalg.norm(steps, axis=1, keepdims=True)
    channels = np.vstack([willie + steps @ root.T, worst]).conj()
    tried = abs(channels @ comm) ** 2 / (abs(channels @ radar) ** 2 + 1)
    assert tried[:-1].max() <= excess * (1 + 1e-9)
    assert tried[-1] == pytest.approx(excess)
    assert np.linalg.norm(np.linalg.solve(root, worst - willie)) <= 1 + 1e-9


def test_256_antennas_with_separate_radii_along_and_across_the_estimate():
    values = draw(1, 256)
    along = values["h_willie"] / np.linalg.norm(values["h_willie"])
    shape = np.eye(256) - 0.99 * np.outer(along, along.conj())
    result = solve(Problem.from_dict(values | {"csi_error": {"v": 0.005, "C": shape}}))
    assert result.status == "optimal"
    assert result.rate_bits <= reached(values) + 1e-4


@pytest.mark.parametrize(
    "changes",
    [{}, {"objective": "mi"}, {"objective": "mi", **PERFECT}, {"method": "zf", **PERFECT}],
)
def test_the_highest_floor_named_is_the_edge_of_feasibility(changes):
    values = draw(2, min_mi_bits=20, min_rate_bits=20, **changes)
    result = solve(problem := Problem.from_dict(values))
    assert result.status == "infeasible"
    assert problem.floor_key in result.reason
    assert reached(values | {problem.floor_key: result.highest_floor_bits}) >= 0
    assert reached(values | {problem.floor_key: result.highest_floor_bits + 0.001}) == -1


def test_a_loose_relaxation_is_called_feasible():
    lines = map(json.loads, (CASES / "problems.jsonl").read_text().splitlines())
    result = solve(Problem.from_dict(next(p for p in lines if p["name"] == "wide-error-3")))
    assert result.status == "feasible"
    assert result.rate_bits < result.bound_bits - 1e-3


def test_a_broken_solver_is_never_taken_for_infeasibility(monkeypatch):
    informed = {"criterion": "kl01", "epsilon": 0.05, "warden": "informed"}
    values = draw(3, objective="mi", power=30.0, covertness=informed)
    highest_bits = solve(Problem.from_dict(values | {"min_rate_bits": 20})).highest_floor_bits
    values["min_rate_bits"] = highest_bits - 0.01
    assert reached(values) >= 0
    monkeypatch.setattr(optimal, "relax", lambda *_: None)
    monkeypatch.setattr(optimal, "refine", lambda *_: None)
    assert solve(Problem.from_dict(values)).status == "failed"


@pytest.mark.parametrize("scales", [(1.001, 1), (0.99, 1), (1, 1)], ids=["power", "floor", "leak"])
def test_weights_that_fail_the_certificate_never_leave(monkeypatch, scales):
    source = solving.DESIGNS["unprotected" if scales == (1, 1) else "optimal"].solve

    def careless(problem):
        (radar, comm), bound = source(problem)
        return Solution(Beams(radar * scales[0], comm * scales[1]), bound)

    monkeypatch.setitem(solving.DESIGNS, "optimal", Design(careless))
    result = solve(Problem.from_dict(draw(3, **PERFECT)))
    assert (result.status, result.w_comm) == ("failed", None)


@pytest.mark.parametrize("objective", ["rate", "mi"])
def test_a_batch_equals_its_draws_one_by_one(objective):
    values = draw(0, 3, objective=objective, min_rate_bits=3.5, **PERFECT)
    bob, willie = gaussian(np.random.default_rng(1), 2, 60, 3)
    batch = solve_perfect_batch(Problem.from_dict(values), h_bob=bob, h_willie=willie)
    singly = [
        reached(values | {"h_bob": b, "h_willie": w}) for b, w in zip(bob, willie, strict=True)
    ]
    assert np.nan_to_num(getattr(batch, f"{objective}_bits"), nan=-1) == pytest.approx(singly)
    assert batch.feasible.all() == (objective == "rate")
