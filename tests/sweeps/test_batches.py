"""Draws that are solved together, against each solved alone."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.beamforming.batches import solve_together
from controller.experiments.sweep.design_draws import _draw_problem, design_draw, design_draws
from tests.runs import settings_with


@settings(max_examples=12)
@given(
    seed=st.integers(0, 1000),
    antennas=st.sampled_from([2, 4, 8]),
    fixed_v=st.sampled_from([0.0, 0.001, 0.05]),
    objective=st.sampled_from(["rate", "mi"]),
    warden=st.sampled_from(["energy", "informed"]),
)
def test_they_give_the_same_rows(seed, antennas, fixed_v, objective, warden):
    changes = {"sim__antennas": antennas, "covertness__fixed_v": fixed_v}
    point = settings_with(design__objective=objective, covertness__warden=warden, **changes)
    for draw, row in enumerate(design_draws(point, seed, range(6))):
        alone = design_draw(point, seed, draw)
        assert (row["status"], row.get("over_bound")) == (alone["status"], alone.get("over_bound"))
        for key, within in ((f"{objective}_bits", 1e-4), ("worst_case_xi", 1e-3)):
            assert row.get(key) == pytest.approx(alone.get(key), abs=within)


def test_most_robust_draws_go_together_and_none_depends_on_its_neighbours():
    point = settings_with(covertness__fixed_v=0.005)
    assert sum(map(bool, solve_together([_draw_problem(point, 0, n)[0] for n in range(20)]))) >= 18
    assert design_draws(point, 0, range(20))[7:12] == design_draws(point, 0, range(7, 12))
