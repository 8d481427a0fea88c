from hypothesis import given
from hypothesis import strategies as st

from controller.records.cycle import Cycle
from gui.charts.columns import Columns
from gui.state import State


@given(st.lists(st.sampled_from([0, 1, 7, 390, 410, "new run", "new key"]), max_size=6))
def test_columns_kept_from_frame_to_frame_are_those_read_anew(steps):
    state, columns, key = State(), Columns(1), 1
    for step in steps:
        if step == "new run":
            state.start_run("another")
        key += step == "new key"
        for _ in range(step if isinstance(step, int) else 2):
            state.add_cycle(Cycle(cycle=state.added, state="", w_radar=[[0, 0]], w_comm=[[0, 0]]))
        (kept,) = columns.of(state, lambda cycle, key=key: [key * cycle.cycle], key)
        assert list(kept) == [key * cycle.cycle for cycle in state.cycles]
